const WebSocket = require('ws');

const socket = new WebSocket('ws://127.0.0.1/', { headers: { host: 'shop.example.com' } });
socket.on('open', () => socket.send('hello'));
socket.on('message', (text) => {
  console.log(String(text));
  socket.close();
});
