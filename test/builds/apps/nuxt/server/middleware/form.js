export default defineEventHandler(async (event) => {
  if (event.method === 'POST') event.context.name = (await readBody(event)).name;
});
