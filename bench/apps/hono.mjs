import { Hono } from 'hono';
import { HELLO } from './workloads.mjs';

export default new Hono().get('/', (context) => context.text(HELLO));
