import { Queue } from 'bullmq';
import express from 'express';
import { connect } from './redis.js';

const redis = connect();
const receipts = new Queue('receipts', {
  connection: redis,
  defaultJobOptions: {
    attempts: 5,
    backoff: { type: 'exponential', delay: 1000 },
    removeOnComplete: true,
  },
});
const app = express();

app.get('/products', async (req, res) => {
  res.json(await redis.hgetall('prices'));
});

app.post('/orders', express.json(), async (req, res) => {
  const { product, email } = req.body ?? {};
  const price = await redis.hget('prices', String(product));
  if (price === null || typeof email !== 'string') {
    return res.status(400).json({ error: 'give a product and an email' });
  }
  const order = { id: await redis.incr('last-order'), product, email, cents: Number(price) };
  await redis.rpush('orders', JSON.stringify(order));
  await receipts.add('receipt', order);
  res.status(201).json(order);
});

const server = app.listen(process.env.PORT ?? 3000);

process.once('SIGTERM', () => {
  server.close(async () => {
    await receipts.close();
    await redis.quit();
  });
});
