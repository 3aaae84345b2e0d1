// Sends that many orders through nginx at once, and prints how many got each outcome.
const { request } = require('node:http');
const { text } = require('node:stream/consumers');

const headers = { host: 'shop.example.com', 'content-type': 'text/plain' };

const order = (number) =>
  new Promise((resolve, reject) => {
    const options = { host: '127.0.0.1', path: '/order', method: 'POST', headers, agent: false };
    request(options, resolve).on('error', reject).end(`${number}`);
  }).then(
    async (reply) => ((await text(reply)) === `${number}` ? 'answered' : reply.statusCode),
    (error) => error.code,
  );

void Promise.all(Array.from({ length: Number(process.argv[2]) }, (_, i) => order(i))).then(
  (all) => {
    const counts = {};
    for (const outcome of all) counts[outcome] = (counts[outcome] ?? 0) + 1;
    console.log(JSON.stringify(counts));
  },
);
