const { userInfo } = require('node:os');
const express = require('express');
const { WebSocketServer } = require('ws');

const app = express().get('/', (req, res) => {
  res.status(200).send(`first, as ${userInfo().username}, with ${process.env.SESSION_SECRET}`);
});
const server = app.listen(process.env.PORT ?? 3000, () => console.log('the shop is open'));

new WebSocketServer({ server }).on('connection', (socket, req) => {
  socket.on('message', (text) => socket.send(`${text} ${req.socket.remoteAddress}`));
});
