// Applies each file in migrations/ that this database has not seen, in the order of their names.
import { readdirSync } from 'node:fs';
import { connect } from './redis.js';

const redis = connect();
const directory = new URL('migrations/', import.meta.url);
for (const name of readdirSync(directory).toSorted()) {
  if (await redis.sismember('migrations', name)) continue;
  const { up } = await import(new URL(name, directory));
  await up(redis);
  await redis.sadd('migrations', name);
  console.log(`applied ${name}`);
}
console.log('the database is up to date');
await redis.quit();
