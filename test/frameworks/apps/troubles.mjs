// An Express app with five troubles planted in it.
import express from 'express';

const sessions = [];
class ForgottenSession {
  basket = Array.from({ length: 100_000 }, Math.random);
}

function exportEverything() {
  for (const end = Date.now() + 5000; Date.now() < end;);
}

function priceBasket() {
  let total = 0;
  for (const end = Date.now() + 60; Date.now() < end;) {
    for (let i = 0; i < 1e5; i++) total += Math.sqrt(i); // The hot line.
  }
  return total;
}

const orders = express.Router().get('/:id/invoice', () => {
  throw new Error('the invoice service is down');
});

export default express()
  .get('/', (req, res) => res.send('home'))
  .get('/export', (req, res) => res.json(exportEverything()))
  .get('/basket/:id', (req, res) => res.json(priceBasket()))
  .get('/report/:name', (req, res) => setTimeout(() => res.send('report'), 700))
  .get('/login', (req, res) => res.json(sessions.push(new ForgottenSession())))
  .use('/orders', orders)
  .use((error, req, res, _next) => res.sendStatus(500));
