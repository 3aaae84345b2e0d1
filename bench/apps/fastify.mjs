import fastify from 'fastify';
import { HELLO } from './workloads.mjs';

export default fastify().get('/', (request, reply) => void reply.send(HELLO));
