import { Worker } from 'bullmq';
import { connect } from './redis.js';

async function sendReceipt({ data: order }) {
  const response = await fetch(process.env.MAIL_URL, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({
      to: order.email,
      subject: `Your order ${order.id}`,
      text: `Thank you for buying ${order.product}.`,
    }),
    signal: AbortSignal.timeout(30_000),
  });
  const answer = await response.text();
  if (!response.ok) throw new Error(`the mail service answered ${response.status}: ${answer}`);
}

const redis = connect();
const worker = new Worker('receipts', sendReceipt, { connection: redis, concurrency: 20 });
worker.on('failed', (job, error) => console.error(`order ${job?.data.id}: ${error.message}`));

// Without this, a deploy would cut the receipts that are being sent, and BullMQ would repeat them.
process.once('SIGTERM', async () => {
  console.log('finishing the open receipts');
  await worker.close();
  await redis.quit();
});
