export async function up(redis) {
  await redis.hset('prices', { tea: 450, coffee: 520 });
}
