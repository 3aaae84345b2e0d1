import express from 'express';
import { PRODUCTS, search } from '../catalogue.mjs';

const app = express();

app.get('/products/:id', (req, res) => res.json(PRODUCTS[Number(req.params.id)]));

app.get('/search', async (req, res) => res.json(await search(req.query.q, 50)));

// This keeps the event loop for tens of milliseconds, as building a report does.
app.get('/report', (req, res) => {
  const pages = Array.from({ length: 10 }, (_, page) =>
    PRODUCTS.map((product) => ({ ...product, cents: (product.cents * (page + 3)) % 9973 }))
      .sort((a, b) => a.cents - b.cents || a.name.localeCompare(b.name))
      .map(({ name, cents }) => `${name},${(cents / 100).toFixed(2)}`)
      .join('\n'),
  );
  res.json({ bytes: pages.join('\n').length });
});

const server = app.listen(process.env.PORT, '127.0.0.1', () => process.send?.('ready'));
server.keepAliveTimeout = Number(process.env.KEEP_ALIVE_TIMEOUT);
// PM2 asks a worker to leave with this signal.
process.on('SIGINT', () => server.close(() => process.exit()));
