// These go on from the walk-through, on its machine.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { inRoot } from '../../scripts/lib/project.mjs';
import { waitFor } from '../support/pool.mjs';

export const VISIT = "curl --silent --fail --header 'Host: shop.example.com' http://127.0.0.1/";

export function commandsOf(page) {
  const text = readFileSync(inRoot('docs', page), 'utf8');
  return [...text.matchAll(/^```sh\n(.*?)\n```$/gms)].map((match) => match[1]);
}

const commandsWith = (page, word) => commandsOf(page).find((block) => block.includes(word));

export const override = (unit, ...lines) => `
  mkdir -p /etc/systemd/system/${unit}.service.d
  printf '%s\\n' '[Service]' ${lines.join(' ')} > /etc/systemd/system/${unit}.service.d/test.conf
  systemctl daemon-reload`;

async function journal({ type }, unit, filter = '') {
  const lines = await type(`journalctl --sync; journalctl --all -o json -u ${unit} ${filter}`);
  return (lines.match(/.+/g) ?? []).map((line) => JSON.parse(line));
}

async function assertExposure(t, { type }, unit) {
  const report = await type(`systemd-analyze security ${unit}`);
  const score = Number(/exposure level for \S+ ([\d.]+)/.exec(report)[1]);
  t.diagnostic(`the exposure of ${unit} is ${score}`);
  assert.ok(score < 3.5, report);
}

export async function checkJournal(host) {
  const { workers } = JSON.parse(await host.type('bladefcgi status shop'));
  await host.type(`kill -KILL ${workers[0].pid}`);
  const isCrash = ({ MESSAGE }) => /^error overseer\[\d+\]: .*SIGKILL/.test(MESSAGE);
  const crash = await waitFor(async () =>
    (await journal(host, 'shop', '-p warning')).find(isCrash),
  );
  assert.deepEqual([crash.PRIORITY, crash.SYSLOG_IDENTIFIER], ['3', 'shop']);
  const open = (await journal(host, 'shop')).find(({ MESSAGE }) => /shop is open/.test(MESSAGE));
  assert.match(open.MESSAGE, /^stdout worker \d+\[\d+\]: the shop is open$/);
  assert.equal(open.PRIORITY, '6');
}

export async function rotateLogs({ type }) {
  await type(commandsWith('monitoring.md', 'postrotate'));
  await type(`sed -i '1 i access-log = "/var/log/shop/access.log"' /etc/shop/bladefcgi.toml`);
  await type(`bladefcgi reload shop; ${VISIT}`);
  await waitFor(() => type('test -s /var/log/shop/access.log; echo yes'));
  await type('logrotate --force /etc/logrotate.d/shop');
  await waitFor(() => type(`${VISIT}cart; grep cart /var/log/shop/access.log`));
  await type('test -s /var/log/shop/access.log.1');
}

export async function addSocketUnit({ type }) {
  await type(commandsWith('operating.md', 'shop.socket'));
  await type(`${VISIT}; systemctl stop shop; ${VISIT}; systemctl is-active shop`);
}

/** The pool changes its user, writes, spawns and upgrades itself, under all that its unit suggests. */
export async function tighten(t, host) {
  await assertExposure(t, host, 'shop');
  await host.type(`
    cd /etc/shop
    bladefcgi config systemd | sed -E 's/^#([A-Z])/\\1/' > /etc/systemd/system/shop.service
    systemctl daemon-reload; systemctl restart shop`);
  await assertExposure(t, host, 'shop');
  await host.type(`
    cp /usr/local/bin/node /usr/local/bin/new; mv /usr/local/bin/new /usr/local/bin/node
    runuser -u deploy -- deploy-shop /home/deploy/shop
    test -e /srv/shop/current/migrated; ${VISIT}`);
  const exe = 'readlink /proc/$(systemctl show --value --property MainPID shop)/exe';
  assert.equal(await host.type(exe), '/usr/local/bin/node\n');
  assert.match(await host.type('bladefcgi job shop report'), /a report by shop/);
}

const FORGER = String.raw`
  console.log('<0>forged\0<0>forged');
  for (const shift of ['', 'x', 'xx']) console.log(shift + '<0>'.repeat(40000));
  if (require('fs').existsSync('bad')) throw new Error('bad\n<0>forged');
  if (process.env.SLOW) process.on('SIGTERM', () => setTimeout(process.exit, 4000));
  require('http').createServer((req, res) => res.end('hello')).listen(3000);`;

/** Runs a second pool, which never is root. */
export async function runWithoutRoot(t, host) {
  const { type, attempt } = host;
  const options = '--name blog -n1 --http /run/blog/s --socket-owner :www-data --log-format raw';
  const print = (flag) =>
    `runuser -u deploy -- bladefcgi config systemd ${flag} ${options} -- node app.js`;
  const visit = 'runuser -u www-data -- curl -sf --unix-socket /run/blog/s http://blog/';
  const restart = 'systemctl stop blog; rm -rf /run/blog /run/bladefcgi/blog; systemctl start blog';
  await type(`
    mkdir /srv/blog; cd /srv/blog; usermod -aG www-data deploy
    cat > app.js <<'END'\n${FORGER}\nEND
    ${print('')} > /etc/systemd/system/blog.service
    ${print('--socket')} > /etc/systemd/system/blog.socket
    systemctl start blog.socket blog; ${visit}; systemctl stop blog.socket blog`);
  await assertExposure(t, host, 'blog');
  await type(`rm /etc/systemd/system/blog.socket
    ${override('blog', 'ProtectSystem=strict', 'ProtectHome=yes')}
    ${restart}; ${visit}; runuser -u deploy -- bladefcgi status blog; bladefcgi status blog`);

  assert.equal((await attempt('touch /srv/blog/bad; systemctl reload blog')).code, 1);
  const forged = (await journal(host, 'blog')).filter(({ MESSAGE }) => /<0>|forged/.test(MESSAGE));
  assert.ok(forged.some(({ MESSAGE }) => MESSAGE.startsWith('<0>forged')));
  assert.deepEqual(await journal(host, 'blog', '-p crit'), []);

  await type(
    `rm /srv/blog/bad; ${override('blog', 'User=', 'DynamicUser=yes', 'SupplementaryGroups=www-data')}; ${restart}`,
  );
  assert.match(
    JSON.stringify(await journal(host, 'blog', '-p warning')),
    /DynamicUser= hides this/,
  );
  await type(`
    systemctl stop blog; rm -r /etc/systemd/system/blog.service.d /run/private/*
    sed -i -E '/^User=/d; s/^#([A-Z])/\\1/' /etc/systemd/system/blog.service
    systemctl daemon-reload; ${restart}; ${visit}; systemctl reload blog; bladefcgi status blog
    systemctl stop blog`);

  // This unit is not a printed one. It hides the socket, and its time-out is too short for the stop.
  await type(`systemd-run --unit=lost -E SLOW=1 -p Type=notify -p KillMode=mixed -p PrivateTmp=yes \\
    -p TimeoutStopSec=3 bladefcgi run -n1 --http /tmp/s -- node /srv/blog/app.js; systemctl stop lost`);
  assert.match(JSON.stringify(await journal(host, 'lost')), /stopped status=0/);
  assert.match(JSON.stringify(await journal(host, 'lost', '-p warning')), /PrivateTmp= hides this/);
}
