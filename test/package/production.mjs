import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { tempDir, waitFor } from '../support/pool.mjs';
import { startHost } from './host.mjs';
import { addSocketUnit, checkJournal, commandsOf, override, rotateLogs } from './operating.mjs';
import { runWithoutRoot, tighten, VISIT } from './operating.mjs';
import { succeed } from './support.mjs';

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
    sed -i '1 i workers = 2\\nconcurrency = 8\\nstop-timeout = 3' /etc/shop/bladefcgi.toml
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
  const [install, settings, release, systemd, nginx, deploy, reload, back, logs, ...unknown] =
    commandsOf('production.md');
  assert.deepEqual(unknown, []);

  const app = await prepareApp(t, cache);
  const host = await startHost(t, {
    HOME: '/root',
    PATH: `/usr/local/bin:/usr/sbin:/usr/bin:${dirname(await succeed(app, ['which', 'npm']))}`,
    npm_config_cache: '/var/cache/npm',
    npm_config_offline: 'true',
    npm_config_prefix: '/usr/local',
    npm_config_registry: (await succeed(app, ['npm', 'config', 'get', 'registry'])).trim(),
  });
  const { type, attempt } = host;
  await type(`
    cp ${process.execPath} /usr/local/bin/node
    cp -r ${cache} /var/cache/npm
    cp ${tarball} .
    cp -r ${app} shop && cd shop && git init --quiet && git add -- *.js* && ${COMMIT}`);
  const publish =
    'rm -rf /home/deploy/shop; cp -r /root/shop /home/deploy; chown -R deploy /home/deploy';
  const change = (edit) => type(`cd shop && sed -i '${edit}' server.js && ${COMMIT}; ${publish}`);

  await type(install);
  await type(`chown -R deploy /var/cache/npm; ${publish}`);
  await type(settings);
  await type('sed -i s/30s/5s/ /etc/shop/bladefcgi.toml');
  await type(release);
  assert.equal(JSON.parse(await type(systemd)).name, 'shop');
  assert.equal(await type(nginx), 'first, as shop, with change me');
  assert.equal(await type('node shop/chat.js'), 'hello 127.0.0.1\n');

  assert.match(await type('bladefcgi logs shop --no-follow --process mail'), /waiting for mail/);
  await checkJournal(host);

  // The deploy comes while the unit is activating. That start outlasts systemd's time-out.
  await change('s/first/second/');
  await type(`${override('shop', 'TimeoutSec=5')}
    systemctl stop shop; touch /srv/shop/locked; systemctl start --no-block shop`);
  await waitFor(() => type('bladefcgi status shop'));
  const early = type(deploy);
  await waitFor(() => type('grep second /srv/shop/current/server.js'));
  assert.equal(
    await type('systemctl show -P ActiveState shop; rm /srv/shop/locked'),
    'activating\n',
  );
  await early;
  assert.equal(await type('systemctl show -P NRestarts shop'), '0\n');
  assert.equal(await type(VISIT), 'second, as shop, with change me');

  // One release fails its ready path, and the other dies while on probation.
  const good = await type('readlink /srv/shop/current');
  for (const edit of ['s/200/500/', 's/500/200/; $ a setTimeout(process.exit, 2000, 1);']) {
    await type('sed -i "/^boot-timeout/d; 1 a boot-timeout = 5" /etc/shop/bladefcgi.toml');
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
    'sed -i "s/change me/another/" /etc/shop/shop.env; sed -i /^boot-t/d /etc/shop/*.toml',
  );
  // The probation alone takes as long as systemd's time-out.
  await type(`systemctl reload shop; ${override('shop')}`);
  assert.equal(await type(VISIT), 'first, as shop, with another');
  for (const line of logs.split('\n')) assert.match(await type(line), /the shop is open/);

  await type('sed -i /^probation/d /etc/shop/*.toml; sed -i /^rollback-on/d /etc/shop/*.toml');
  await reloadInRush(type, reload, 2400);
  const lastLines = await type('bladefcgi logs shop --no-follow -n 8');
  assert.doesNotMatch(lastLines, / (warn|error) (?!.*too little traffic)/);

  await rotateLogs(host);
  await addSocketUnit(host);
  await change('s/second/third/');
  await tighten(t, host);
  await runWithoutRoot(t, host);

  await type('systemctl stop shop');
  assert.equal(await type('systemctl show --property Result shop'), 'Result=success\n');
}
