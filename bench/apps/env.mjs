import { HELLO, blob, countBytes, spin, summarize } from './workloads.mjs';

const reply = (body, type = 'text/plain') => [200, { 'content-type': type }, body];

export default (env) => {
  switch (env.PATH_INFO) {
    case '/json':
      return env.blade.body().then((body) => reply(summarize(body.toString()), 'application/json'));
    case '/blob':
      return reply(blob(Number(env.QUERY_STRING)));
    case '/upload':
      return countBytes(env.blade.input).then(reply);
    case '/spin':
      return reply(spin(Number(env.QUERY_STRING)));
    case '/pid':
      return reply(String(process.pid));
    default:
      return reply(HELLO);
  }
};
