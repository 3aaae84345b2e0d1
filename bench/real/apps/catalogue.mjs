const COLOURS = ['red', 'green', 'blue', 'black', 'white', 'grey', 'yellow'];
const THINGS = ['chair', 'lamp', 'table', 'shelf', 'rug', 'mirror', 'stool', 'desk', 'sofa'];

export const PRODUCTS = Array.from({ length: 2000 }, (_, id) => ({
  id,
  name: `${COLOURS[id % COLOURS.length]} ${THINGS[id % THINGS.length]} ${id}`,
  cents: 500 + ((id * 7919) % 40_000),
  inStock: id % 5 !== 0,
}));

/** Waits as a query of a database on the same network would. */
export async function search(word, limit) {
  await new Promise((resolve) => setTimeout(resolve, 2));
  return PRODUCTS.filter(({ name }) => name.includes(word)).slice(0, limit);
}
