import { setImmediate } from 'node:timers/promises';

export default async function routes(fastify, _options) {
  fastify.get('/', (request) => ({ hello: request.query.name }));
  fastify.post('/', (request) => ({ got: request.body }));
  fastify.addHook('onClose', async () => {
    await setImmediate();
    console.log(`onClose ran in ${process.pid}`);
  });
}
