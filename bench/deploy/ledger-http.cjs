// The ledger app of the deploy test, for PM2, with the start and shutdown that its docs advise.
const { openSync, writeSync } = require('node:fs');
const { createServer } = require('node:http');
const { text } = require('node:stream/consumers');
const { setTimeout: sleep } = require('node:timers/promises');

const ledger = openSync(process.env.LEDGER, 'a');

const server = createServer(async (request, response) => {
  const number = await text(request);
  writeSync(ledger, `${number}\n`);
  if (number % 16 === 0) await sleep(5);
  response.setHeader('content-type', 'text/plain').end(`${number} ${process.pid}`);
});

server.listen(Number(process.env.APP_PORT), process.env.APP_HOST, () => process.send('ready'));
process.on('SIGINT', () => server.close(() => process.exit(0)));
