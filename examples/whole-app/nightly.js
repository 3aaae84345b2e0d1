// Adds up the orders that have come since the last report.
import { connect } from './redis.js';

const redis = connect();
const reported = Number(await redis.get('reported-orders'));
const orders = (await redis.lrange('orders', reported, -1)).map((text) => JSON.parse(text));
const report = {
  at: new Date().toISOString(),
  orders: orders.length,
  cents: orders.reduce((sum, order) => sum + order.cents, 0),
};
await redis
  .multi()
  .rpush('reports', JSON.stringify(report))
  .incrby('reported-orders', orders.length)
  .exec();
console.log(`${report.orders} orders, for ${report.cents} cents`);
await redis.quit();
