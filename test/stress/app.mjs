// Answers with the request's own token and body, in the way that the query asks for.
import { setTimeout as sleep } from 'node:timers/promises';

function spin(milliseconds) {
  for (const end = performance.now() + milliseconds; performance.now() < end;);
}

async function* inPieces(text) {
  for (let at = 0; at < text.length; at += 30_000) yield text.slice(at, at + 30_000);
}

export default function app(env) {
  const { token, how, amount } = Object.fromEntries(new URLSearchParams(env.QUERY_STRING));
  const reply = (body) => [200, { 'X-Token': token }, body];
  if (how === 'block') spin(Number(amount));
  if (how === 'after') env.blade.after(() => {});
  if (how === 'wait') return sleep(Number(amount)).then(() => reply(token));
  if (how === 'echo') return env.blade.body().then(reply);
  if (how === 'stream') return reply(inPieces(token.repeat(Number(amount))));
  return reply(token);
}
