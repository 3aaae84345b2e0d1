// Several frameworks share one process, which starts sooner than one for each.
import { resolve } from 'node:path';
import fastifyStatic from '@fastify/static';
import Router from '@koa/router';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import Koa from 'koa';

const root = resolve('public');
const describeItem = ({ params, originalUrl }) => `${params.id} at ${originalUrl}`;

const expressApp = (express) =>
  express()
    .use(express.static(root))
    .get('/items/:id', (req, res) => res.send(describeItem(req)))
    .all('/body', express.json(), (req, res) => res.json({ body: req.body }));

const fastify = Fastify()
  .register(fastifyStatic, { root, redirect: true })
  .get('/items/:id', async (request) => describeItem(request));
await fastify.ready();

const router = new Router().get('/items/:id', (ctx) => (ctx.body = describeItem(ctx)));

const handlers = {
  express4: expressApp(express4),
  express5: expressApp(express5),
  fastify: fastify.routing,
  koa: new Koa().use(router.routes()).callback(),
};

export default (req, res) => handlers[req.headers['x-framework']](req, res);
