import bladefcgi = require('bladefcgi');
import cgi = require('bladefcgi/cgi');
import client = require('bladefcgi/client');

export async function statusOfOwnPool(): Promise<number> {
  const pool = await bladefcgi.serve({ app: 'app.mjs', workers: 1, listen: ['app.sock'] });
  const { status } = await new client.Client('app.sock').request('/');
  await pool.stop();
  return status;
}

export const bodies: client.Body[] = ['text', [new Uint8Array(1)]];
export const listenOf = ({ listen }: bladefcgi.Addresses): string[] => listen;
export const empty: bladefcgi.WholeResponse = [204, {}, ''];

export async function methodOfFirstRequest(): Promise<string | undefined> {
  for await (const request of cgi.accept()) return request.env.REQUEST_METHOD;
  return undefined;
}
