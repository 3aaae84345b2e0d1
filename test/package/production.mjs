import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { tempDir, waitFor } from '../support/pool.mjs';
import { startHost } from './host.mjs';
import { succeed } from './support.mjs';

const VISIT = "curl --silent --fail --header 'Host: shop.example.com' http://127.0.0.1/";
/** Two workers run this many requests at their --concurrency. */
const RUNNING = 16;
const COMMIT = 'git -c user.name=test -c user.email=test@localhost commit --quiet -am change';

/** The machine has no network, so npm's cache is filled beforehand. */
async function prepareApp(t, cache) {
  const app = join(tempDir(t), 'shop');
  cpSync(inRoot('test/package/shop'), app, { recursive: true });
  for (const command of ['install', 'ci'])
    await succeed(app, ['npm', command], { npm_config_cache: cache });
  return app;
}

/** Reloads the pool while it is at --concurrency, and that many POSTs wait behind nginx. */
async function reloadInRush(type, reload, count) {
  await type(`
    sed -i '$ a workers = 2\\nconcurrency = 8\\nstop-timeout = 3' /srv/shop/bladefcgi.toml
    sed -i 's/worker_connections .*/worker_connections 8192;/; 1 i worker_rlimit_nofile 8192;' /etc/nginx/nginx.conf
    systemctl restart nginx
    ${reload}
    touch /srv/shop/closed`);
  const rush = type(`node shop/rush.js ${count + RUNNING}`);
  // The kernel lists the pool's listener, and each connection to it wherever that waits.
  const connections = async () => (await type('grep -c /run/shop/app.sock /proc/net/unix')) - 1;
  await waitFor(async () => (await connections()) >= count + RUNNING);
  const { workers } = JSON.parse(await type('bladefcgi status shop'));
  assert.equal(workers[0].inFlight + workers[1].inFlight, RUNNING);
  await type(`rm /srv/shop/closed; ${reload}`);
  assert.deepEqual(JSON.parse(await rush), { answered: count + RUNNING });
}

/** Types every command of docs/production.md, as it stands, on a new machine. */
export async function followWalkThrough(t, tarball, cache) {
  const page = readFileSync(inRoot('docs/production.md'), 'utf8');
  const blocks = [...page.matchAll(/^```sh\n(.*?)\n```$/gms)].map((match) => match[1]);
  const [install, settings, release, systemd, nginx, deploy, reload, back, logs, ...unknown] =
    blocks;
  assert.deepEqual(unknown, []);

  const app = await prepareApp(t, cache);
  const { type, attempt } = await startHost(t, {
    HOME: '/root',
    PATH: `/usr/local/bin:/usr/sbin:/usr/bin:${dirname(await succeed(app, ['which', 'npm']))}`,
    npm_config_cache: '/var/cache/npm',
    npm_config_offline: 'true',
    npm_config_prefix: '/usr/local',
    npm_config_registry: (await succeed(app, ['npm', 'config', 'get', 'registry'])).trim(),
  });
  await type(`
    cp ${process.execPath} /usr/local/bin/node
    cp -r ${cache} /var/cache/npm
    cp ${tarball} .
    cp -r ${app} shop && cd shop && git init --quiet && git add -- *.js* && ${COMMIT}`);
  const change = (edit) => type(`cd shop && sed -i '${edit}' server.js && ${COMMIT}`);

  await type(install);
  await type('chown -R shop /var/cache/npm');
  await type(settings);
  await type('sed -i s/30s/4s/ /srv/shop/bladefcgi.toml');
  await type(release);
  assert.equal(JSON.parse(await type(systemd)).name, 'shop');
  assert.equal(await type(nginx), 'first, as shop, with change me');
  assert.equal(await type('node shop/chat.js'), 'hello 127.0.0.1\n');

  await change('s/first/second/');
  await type(deploy);
  assert.equal(await type(VISIT), 'second, as shop, with change me');

  // One release fails its ready path, and the other dies while on probation.
  const good = await type('readlink /srv/shop/current');
  for (const edit of ['s/200/500/', 's/500/200/; $ a setTimeout(process.exit, 2000, 1);']) {
    await type('sed -i "/^boot-timeout/d; $ a boot-timeout = 3" /srv/shop/bladefcgi.toml');
    await change(edit);
    assert.equal((await attempt(deploy)).code, 1);
    assert.equal(await type('readlink /srv/shop/current'), good);
    assert.equal(await type(VISIT), 'second, as shop, with change me');
  }

  // This one starts well, but fails a route that used to work.
  await change('/process.exit/d; s/send(.cart.)/sendStatus(500)/');
  const visitCart = `for n in $(seq 30); do ${VISIT}cart || true; done`;
  await type(visitCart);
  let result;
  const deployed = attempt(deploy).then((ended) => (result = ended));
  while (!result) await type(visitCart);
  assert.match((await deployed).stderr, /GET \/cart answers 5xx to/);
  assert.equal(await type('readlink /srv/shop/current'), good);

  assert.match((await attempt(back)).stderr, /give the command again/);
  await type(back);
  assert.equal(await type(VISIT), 'first, as shop, with change me');

  await type(
    'sed -i "s/change me/another/" /srv/shop/shop.env; sed -i /^boot-t/d /srv/shop/*.toml',
  );
  await type(reload);
  assert.equal(await type(VISIT), 'first, as shop, with another');
  for (const line of logs.split('\n')) assert.match(await type(line), /the shop is open/);

  await reloadInRush(type, reload, 2400);
  const lastLines = await type('bladefcgi logs shop --no-follow -n 8');
  assert.doesNotMatch(lastLines, / (warn|error) (?!.*too little traffic)/);

  await type('systemctl stop shop');
  assert.equal(await type('systemctl show --property Result shop'), 'Result=success\n');
}
