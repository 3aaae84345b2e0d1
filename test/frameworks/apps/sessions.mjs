// Two servers that keep each session in the memory of the worker that began it.
import { randomUUID } from 'node:crypto';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import express from 'express';
import { Server } from 'socket.io';

const transports = new Map();

async function newTransport() {
  const transport = new StreamableHTTPServerTransport({
    sessionIdGenerator: randomUUID,
    onsessioninitialized: (id) => transports.set(id, transport),
  });
  const mcp = new McpServer({ name: 'sessions', version: '1.0.0' });
  mcp.registerTool('pid', {}, () => ({ content: [{ type: 'text', text: String(process.pid) }] }));
  await mcp.connect(transport);
  return transport;
}

const app = express().all('/mcp', express.json(), async (req, res) => {
  const id = req.get('mcp-session-id');
  const transport = id ? transports.get(id) : await newTransport();
  if (transport) await transport.handleRequest(req, res, req.body);
  else res.sendStatus(404);
});

new Server(app.listen(3000)).on('connection', (socket) => {
  socket.on('pid', (answer) => answer(process.pid));
});
