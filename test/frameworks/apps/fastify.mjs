import compress from '@fastify/compress';
import cookie from '@fastify/cookie';
import formbody from '@fastify/formbody';
import multipart from '@fastify/multipart';
import session from '@fastify/session';
import serveStatic from '@fastify/static';
import Fastify from 'fastify';
import { describeUpload, FIRST_EVENT, LARGE, noteClosed, PUBLIC, SECRET } from './shared.mjs';

const app = Fastify();
await app.register(compress);
app.register(cookie).register(formbody).register(multipart).register(serveStatic, { root: PUBLIC });
app.register(session, { secret: SECRET, saveUninitialized: false, cookie: { secure: false } });
app.addHook('onClose', async () => console.log('shutdown hook ran'));

app.get('/hello/:name', async (request) => ({ hello: request.params.name, query: request.query }));
app.post('/echo', async (request, reply) => reply.code(201).send(request.body));
app.post('/upload', async (request) => {
  const part = await request.file();
  return describeUpload(part.filename, await part.toBuffer());
});
app.get('/visits', async ({ session }) => (session.visits = (session.visits ?? 0) + 1));
app.get('/cookies', (request, reply) =>
  reply.cookie('a', '1').cookie('b', '2').redirect('/hello/you'),
);
app.get('/large', async () => LARGE);
app.get('/client', async (request) => ({ ip: request.ip, secure: request.protocol === 'https' }));
app.get('/events', (request, reply) => {
  reply.hijack();
  request.raw.on('close', noteClosed);
  reply.raw.writeHead(200, { 'content-type': 'text/event-stream' }).write(FIRST_EVENT);
});
app.get('/throw', async () => {
  throw new Error('a private detail');
});

export default app;
