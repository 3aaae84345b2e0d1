import { search } from '../../catalogue.mjs';

function Product({ id, name, cents, inStock }) {
  return (
    <li>
      <a href={`/products/${id}`}>{name}</a>
      <strong>{(cents / 100).toFixed(2)}</strong>
      <span>{inStock ? 'In stock' : 'Sold out'}</span>
    </li>
  );
}

export default async function Page({ searchParams }) {
  const { q = '' } = await searchParams;
  const products = await search(q, 50);
  return (
    <main>
      <h1>Results for {q}</h1>
      <ul>
        {products.map((product) => (
          <Product key={product.id} {...product} />
        ))}
      </ul>
    </main>
  );
}
