import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';

const server = createServer();
new WebSocketServer({ server }).on('connection', (socket) => {
  socket.on('error', () => {}).on('message', (message) => socket.send(message));
});

export default server;
