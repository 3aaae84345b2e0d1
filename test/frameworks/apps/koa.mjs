import { PassThrough } from 'node:stream';
import { bodyParser } from '@koa/bodyparser';
import multer from '@koa/multer';
import Router from '@koa/router';
import Koa from 'koa';
import compress from 'koa-compress';
import range from 'koa-range';
import session from 'koa-session';
import serveStatic from 'koa-static';
import { describeUpload, FIRST_EVENT, LARGE, noteClosed, PUBLIC, SECRET } from './shared.mjs';

const router = new Router()
  .get('/hello/:name', (ctx) => (ctx.body = { hello: ctx.params.name, query: ctx.query }))
  .post('/echo', (ctx) => Object.assign(ctx, { status: 201, body: ctx.request.body }))
  .post('/upload', multer().single('file'), (ctx) => {
    ctx.body = describeUpload(ctx.file.originalname, ctx.file.buffer);
  })
  .get('/visits', (ctx) => (ctx.body = ctx.session.visits = (ctx.session.visits ?? 0) + 1))
  .get('/cookies', (ctx) => {
    ctx.cookies.set('a', '1').set('b', '2');
    ctx.redirect('/hello/you');
  })
  .get('/large', (ctx) => (ctx.body = LARGE))
  .get('/client', (ctx) => (ctx.body = { ip: ctx.ip, secure: ctx.secure }))
  .get('/events', (ctx) => {
    Object.assign(ctx, { compress: false, type: 'text/event-stream', body: new PassThrough() });
    ctx.body.on('close', noteClosed).write(FIRST_EVENT);
  })
  .get('/throw', () => {
    throw new Error('a private detail');
  });

const app = new Koa({ keys: [SECRET] });
export default app
  .use(compress({ br: false }))
  .use(range)
  .use(session(app))
  .use(bodyParser())
  .use(router.routes())
  .use(serveStatic(PUBLIC));
