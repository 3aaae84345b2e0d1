import { HELLO, blob, countBytes, spin, summarize } from './workloads.mjs';

function reply(res, body, type = 'text/plain') {
  res.writeHead(200, { 'content-type': type, 'content-length': body.length });
  res.end(body);
}

export default (req, res) => {
  const [path, query] = req.url.split('?');
  switch (path) {
    case '/json': {
      const chunks = [];
      req.on('data', (chunk) => chunks.push(chunk));
      return req.on('end', () =>
        reply(res, summarize(Buffer.concat(chunks).toString()), 'application/json'),
      );
    }
    case '/blob':
      return reply(res, blob(Number(query)));
    case '/upload':
      return countBytes(req).then(
        (size) => reply(res, size),
        () => res.destroy(),
      );
    case '/spin':
      return reply(res, spin(Number(query)));
    case '/wait-then-spin': {
      const [waitMs, spinMs] = query.split(',').map(Number);
      return setTimeout(() => reply(res, spin(spinMs)), waitMs);
    }
    case '/pid':
      return reply(res, String(process.pid));
    default:
      return reply(res, HELLO);
  }
};
