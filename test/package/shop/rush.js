// Has that many orders open at nginx at once, and prints how many got each outcome.
const { once } = require('node:events');
const { request } = require('node:http');
const { text } = require('node:stream/consumers');

const headers = { host: 'shop.example.com', 'content-type': 'text/plain' };
const options = { host: '127.0.0.1', path: '/order', method: 'POST', headers, agent: false };

async function outcomeOf(order, number) {
  const [reply] = await once(order, 'response');
  return (await text(reply)) === `${number}` ? 'answered' : reply.statusCode;
}

async function rush(count) {
  const outcomes = [];
  for (let number = 0; number < count; number++) {
    const order = request(options).end(`${number}`);
    outcomes.push(outcomeOf(order, number));
    // All at once, they would overflow nginx's listen queue.
    await once(order, 'finish');
  }
  const counts = {};
  for (const outcome of await Promise.all(outcomes)) counts[outcome] = (counts[outcome] ?? 0) + 1;
  console.log(JSON.stringify(counts));
}

void rush(Number(process.argv[2]));
