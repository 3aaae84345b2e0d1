// Notes that open with a passphrase and are deleted after an hour.
//
//   curl -d text=hello -d passphrase=sesame http://127.0.0.1:8080/notes
//   curl -d passphrase=sesame http://127.0.0.1:8080/notes/ID
import { homePage, savedPage, unlockPage } from './pages.js';

const MAX_FORM_BYTES = 64 * 1024;
const HTML = { 'content-type': 'text/html; charset=utf-8' };
const TEXT = { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' };

/** @typedef {import('bladefcgi').EntriesOf<typeof import('./loader.js').default>} Entries */

/** @type {import('bladefcgi').Application<Entries>} */
export default async function app(env) {
  const id = /^\/notes\/([0-9a-f]+)$/.exec(env.PATH_INFO)?.[1];
  if (env.REQUEST_METHOD === 'POST') {
    if (env.PATH_INFO === '/notes') return withForm(env, (form) => save(env, form));
    if (id) return withForm(env, (form) => read(env, id, form));
  } else if (env.REQUEST_METHOD === 'GET' || env.REQUEST_METHOD === 'HEAD') {
    if (env.PATH_INFO === '/' || env.PATH_INFO === '') return [200, HTML, homePage(env)];
    if (id) return [200, HTML, unlockPage()];
  }
  return [404, TEXT, 'Not found\n'];
}

async function save(env, { text, passphrase }) {
  if (!text) return [400, TEXT, 'The form needs a text\n'];
  const path = `${env.SCRIPT_NAME}/notes/${await env.notes.save(text, passphrase)}`;
  env.saved.incr();
  return [201, { ...HTML, location: path }, savedPage(path)];
}

async function read(env, id, { passphrase }) {
  const text = await env.notes.read(id, passphrase);
  return text === undefined ? [404, TEXT, 'No note opens with that\n'] : [200, TEXT, text];
}

/** Reads the form, and runs `action` once one of the pool's key slots is free. */
async function withForm(env, action) {
  if (!env.CONTENT_LENGTH) return [411, TEXT, 'The form needs a Content-Length\n'];
  if (Number(env.CONTENT_LENGTH) > MAX_FORM_BYTES) return [413, TEXT, 'The form is too large\n'];
  const form = Object.fromEntries(new URLSearchParams(String(await env.blade.body())));
  if (!form.passphrase) return [400, TEXT, 'The form needs a passphrase\n'];
  try {
    return await env.keySlots.use(() => action(form), { signal: env.blade.signal, timeout: 5000 });
  } catch (error) {
    if (error.name !== 'TimeoutError') throw error;
    return [503, { ...TEXT, 'retry-after': '5' }, 'Too busy; try again\n'];
  }
}
