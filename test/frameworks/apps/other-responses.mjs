import { Readable } from 'node:stream';
import * as whatwg from '@whatwg-node/fetch';

const COOKIES = ['a=1; Expires=Thu, 01 Jan 1970 00:00:00 GMT', 'b=2'];

/** As in node-fetch, the headers join their cookies, and only `raw()` keeps them apart. */
const likeNodeFetch = (body) => ({
  status: 201,
  headers: Object.assign(new Map([['set-cookie', COOKIES.join(', ')]]), {
    raw: () => ({ 'set-cookie': COOKIES }),
  }),
  body,
  arrayBuffer: () => new Response(body).arrayBuffer(),
});

const init = () => ({ status: 201, headers: COOKIES.map((cookie) => ['set-cookie', cookie]) });

const routes = {
  '/text': () => new whatwg.Response('héllo', init()),
  '/webStream': () => new whatwg.Response(new Response('héllo').body, init()),
  '/nodeStream': () => likeNodeFetch(Readable.from([Buffer.from('hé'), Buffer.from('llo')])),
  '/buffer': () => likeNodeFetch(Buffer.from('héllo')),
  '/empty': () => new whatwg.Response(null, { status: 204 }),
  '/endless': () =>
    new whatwg.Response(
      new whatwg.ReadableStream({
        start: (controller) => controller.enqueue('begun'),
        cancel: () => console.log('source cancelled'),
      }),
    ),
  '/proxy': (env) => whatwg.fetch(env.UPSTREAM),
  '/lookalike': () => ({ status: 200, headers: {}, body: 'text' }),
};

export default { fetch: (request, env) => routes[env.PATH_INFO](env) };
