import { serveStatic } from '@hono/node-server/serve-static';
import { Hono } from 'hono';
import { compress } from 'hono/compress';
import { getSignedCookie, setCookie, setSignedCookie } from 'hono/cookie';
import { cors } from 'hono/cors';
import { etag } from 'hono/etag';
import { streamSSE } from 'hono/streaming';
import { describeUpload, LARGE, noteClosed, PUBLIC, SECRET } from './shared.mjs';

export default new Hono()
  .use('/large', compress())
  .use('/hello/*', cors(), etag())
  .get('/digits.txt', serveStatic({ root: PUBLIC }))
  .get('/hello/:name', (c) => c.json({ hello: c.req.param('name'), query: c.req.query() }))
  .post('/echo', async (c) => {
    const isJson = c.req.header('content-type') === 'application/json';
    return c.json(await (isJson ? c.req.json() : c.req.parseBody()), 201);
  })
  .post('/upload', async (c) => {
    const { file } = await c.req.parseBody();
    return c.json(describeUpload(file.name, Buffer.from(await file.arrayBuffer())));
  })
  .get('/visits', async (c) => {
    const visits = Number((await getSignedCookie(c, SECRET, 'visits')) ?? 0) + 1;
    await setSignedCookie(c, 'visits', String(visits), SECRET);
    return c.json(visits);
  })
  .get('/cookies', (c) => {
    setCookie(c, 'a', '1');
    setCookie(c, 'b', '2');
    return c.redirect('/hello/you');
  })
  .get('/large', (c) => c.text(LARGE))
  .get('/client', (c) =>
    c.json({
      ip: c.env.REMOTE_ADDR ?? c.env.incoming.socket.remoteAddress,
      secure: c.req.url.startsWith('https:'),
    }),
  )
  .get('/events', (c) =>
    streamSSE(c, async (stream) => {
      const aborted = new Promise((resolve) => stream.onAbort(resolve));
      await stream.writeSSE({ data: 'first' });
      await aborted.then(noteClosed);
    }),
  )
  .get('/throw', () => {
    throw new Error('a private detail');
  });
