const { existsSync } = require('node:fs');
const { userInfo } = require('node:os');
const express = require('express');
const { WebSocketServer } = require('ws');

const app = express().get('/', (req, res) => {
  res.status(200).send(`first, as ${userInfo().username}, with ${process.env.SESSION_SECRET}`);
});
app.get('/cart', (req, res) => res.send('cart'));
app.post('/order', express.text(), (req, res) => {
  const answer = () =>
    existsSync('/srv/shop/closed') ? setTimeout(answer, 50) : res.send(req.body);
  setTimeout(answer, 50);
});
const server = app.listen(process.env.PORT ?? 3000, () => console.log('the shop is open'));

new WebSocketServer({ server }).on('connection', (socket, req) => {
  socket.on('message', (text) => socket.send(`${text} ${req.socket.remoteAddress}`));
});
