// With --static, the web server sends the files that exist, and the app gets all else.
import assert from 'node:assert/strict';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { needs, runCli, startPool, tempDir } from '../support/pool.mjs';
import { sharedInFile } from '../support/shared.mjs';
import { apacheModule } from '../support/web-servers.mjs';
import { HANDSHAKE, OPEN_SOCKETS, app as upgradeApp } from './both-ways.mjs';
import { ask, readSeen, startFront } from './both-ways.mjs';
import { fcgid } from './fronts.mjs';

const app = new URL('fixtures/params-app.mjs', import.meta.url);
const ODD = `a b' ;c.(é+&`;
const ODD_FILES = [`${ODD}/a.css`, `${ODD}"/a.css`];
const NAMES = ['a.css', 'm.mjs', 'sub/index.html', 'x.php', 'café [id]+#;.css', 'private/a.css'];
const HIDDEN = ['.env', '.git/config', 'sub/.env'];

/** Each file holds its release and its path. */
function releases(t) {
  const dir = tempDir(t);
  const inEach = [...NAMES, ...HIDDEN].flatMap((name) => [`public/${name}`, `dist/${name}`]);
  const others = ['secret', 'dist-old/a.css', 'public/assets/shadowed.css', ...ODD_FILES];
  for (const release of ['1', '2']) {
    for (const path of [...inEach, ...others, 'dist/what?.css', 'dist/%2eenv']) {
      mkdirSync(dirname(join(dir, release, path)), { recursive: true });
      writeFileSync(join(dir, release, path), `${release}:${path}`);
    }
  }
  symlinkSync('../dist-old/a.css', join(dir, '1/dist/link.css'));
  const deploy = (release) => {
    symlinkSync(release, join(dir, 'next'));
    renameSync(join(dir, 'next'), join(dir, 'current'));
  };
  deploy('1');
  const flags = (map) =>
    Object.entries(map).flatMap(([uri, path]) => ['--static', `${uri}=${dir}/current/${path}`]);
  return { dir, deploy, flags };
}

const addLast = (site, lines) => site.replace(/.*\n$/, (end) => `${lines}\n${end}`);

const APACHE_RULES = `RewriteEngine On
  RewriteRule ^/old(/.*) $1 [PT]
  RewriteRule ^/assets/private/ - [F]`;

const apacheMain = (site, denied) => `TypesConfig /dev/null
  AddType text/css css\nAddType text/javascript mjs\nOptions +Indexes
  <FilesMatch php$>\nSetHandler "proxy:unix:/dev/null|fcgi://php"\n</FilesMatch>
  <LocationMatch ${denied}>\nRequire all denied\n</LocationMatch>
  ${site.replace('a2enmod', 'a2enmod mime autoindex rewrite')}`;

// Each adds what a distribution's main file has, listings, caches, a guard on */private/,
// and a rewrite of /old/. mod_fcgid's has none, which would hide the params that mod_rewrite adds.
const EDITS = {
  nginx(site, dir) {
    writeFileSync(join(dir, 'mime.types'), 'types { text/css css; }');
    // This rule stands in the app's own location.
    const guarded = site
      .replaceAll('try_files ""', 'auth_basic $realm; $&')
      .replace('client_max', 'rewrite ^/old(/.*) $1; $&');
    return `autoindex on; open_file_cache max=99; auth_basic_user_file /dev/null;
      map $uri $realm { ~/private/ guarded; default off; }\n${guarded}`;
  },
  apache: (site) => apacheMain(addLast(site, APACHE_RULES), '^/private/'),
  mod_fcgid: (site) => apacheMain(site, '/private/'),
  lighttpd: (site) => `mimetype.assign = (".css" => "text/css", ".mjs" => "text/javascript")
    dir-listing.activate = "enable"\n${site}\nserver.modules += ("mod_access", "mod_rewrite")
    url.rewrite-repeat = ("^/old(/.*)" => "$1")
    $HTTP["url"] =~ "/private/" { url.access-deny = ("") }\n`,
  caddy: (site) =>
    addLast(site, '@private path_regexp /private/\nrespond @private 403\nuri strip_prefix /old'),
};

const sharedPool = sharedInFile((scope) => startPool(scope, { app, args: OPEN_SOCKETS }));
const upgradePool = sharedInFile((scope) => {
  const args = (dir) => ['--http', join(dir, 'http.sock'), ...OPEN_SOCKETS];
  return startPool(scope, { app: upgradeApp, args });
});

const SERVERS = [
  { name: 'nginx', programs: ['nginx'], sendfile: 'x-accel-redirect' },
  { name: 'apache', programs: ['apache2', apacheModule('xsendfile')], sendfile: 'x-sendfile' },
  { name: 'mod_fcgid', programs: ['apache2', apacheModule('fcgid')] },
  { name: 'lighttpd', programs: ['lighttpd'], sendfile: 'x-sendfile' },
  { name: 'caddy', programs: ['caddy'], sendfile: 'x-accel-redirect' },
];

async function start(t, name, args, pool = sharedPool) {
  if (name === 'mod_fcgid') return fcgid(t, { app, args, edit: EDITS[name] });
  return startFront(t, name, [...args, ...(await pool()).args], EDITS[name]);
}

async function assertTexts(server, expected) {
  const seen = {};
  for (const path of Object.keys(expected)) seen[path] = (await server.request(path)).text;
  assert.deepEqual(seen, expected, server.log());
}

/** These differ between any two servers or connections. */
const OWN = /_PORT$|_ADDR$|^DOCUMENT_ROOT$|^CONTEXT_DOCUMENT_ROOT$|_FILENAME$|_TRANSLATED$/;

async function answer(server, path, options = {}) {
  const headers = { host: 'app.test', ...options.headers };
  const reply = await server.request(path, { ...options, headers });
  const params = (readSeen(reply.headers) ?? []).filter(([key]) => !OWN.test(key));
  return [path, reply.status, Object.fromEntries(params)];
}

const FOR_THE_APP = [
  ...['/', '/missing?a=%7e&b', '/a%20b//c', '/assets', '/assets/', '/assets/missing.css'],
  ...['/sub', '/sub/', '/assets/sub', '/assets/sub/', '/a.css/', '/assets/a.css/more'],
  ...['/assets/shadowed.css', '/assetsa.css', '/assets-old/a.css', '/assets/a.css%0A', '/%ff'],
  ...HIDDEN.flatMap((name) => [`/${name}`, `/assets/${name}`]),
  ...['/assets/%2Eenv', '/assets/sub%2F.env', '/assets/sub/../.env', '/assets/.env%00.css'],
  ...['/assets../secret', '/assets/../secret', '/../secret', '/assets/%2e%2e/secret'],
  ...['/assets/..%2fsecret', '/assets/%252e%252e/secret', '/assets/..%5csecret', '/sec*'],
  ...[
    '/old/missing?a',
    '/assets/a%2Fb%3F%25?c=%26+',
    '/assets/*.css',
    '/assets/%3Fenv',
    `/assets/${'n'.repeat(300)}`,
  ],
];

for (const { name, programs, sendfile } of narrowed(SERVERS, 'nginx')) {
  test(`${name} sends --static files`, needs(...programs), async (t) => {
    const { deploy, flags } = releases(t);
    // mod_rewrite's syntax cannot hold a double quote.
    const odd = name === 'mod_fcgid' ? ODD : `${ODD}"`;
    const map = { '/': 'public', '/assets/': 'dist', [`/.${odd}`]: odd };
    const [server, plain] = await Promise.all([start(t, name, flags(map)), start(t, name, [])]);

    await t.test('from the directory of the longest URI', () =>
      assertTexts(server, {
        '/a.css?v=1': '1:public/a.css',
        '/assets/a.css': '1:dist/a.css',
        '/assets/sub/index.html': '1:dist/sub/index.html',
        '/assets/x.php': '1:dist/x.php',
        '/assets/link.css': '1:dist-old/a.css',
        [`/assets/${encodeURIComponent(NAMES[4])}`]: `1:dist/${NAMES[4]}`,
        [encodeURI(`/.${odd}/a.css`)]: `1:${odd}/a.css`,
        '/assets/what%3F.css': /caddy|fcgid/.test(name) ? 'app' : '1:dist/what?.css',
        '/assets/%252eenv': name === 'caddy' ? 'app' : '1:dist/%2eenv',
      }),
    );

    await t.test('with their types, for HEAD, in ranges, and despite an offer of h2c', async () => {
      const { headers } = await server.request('/assets/a.css', { method: 'HEAD' });
      assert.match(headers['content-type'], /^text\/css/);
      assert.equal(headers['content-length'], '12');
      assert.match((await server.request('/m.mjs')).headers['content-type'], /javascript/);
      const asked = { range: 'bytes=2-5', upgrade: 'h2c' };
      const part = await server.request('/assets/a.css', { headers: asked });
      assert.deepEqual([part.status, part.text], [206, 'dist']);
    });

    await t.test('and all else is answered as without the option', async () => {
      const others = [{ body: 'x' }, { method: 'DELETE' }, { headers: HANDSHAKE }];
      const requests = [
        ...FOR_THE_APP.map((path) => [path]),
        ...others.map((options) => ['/assets/a.css', options]),
      ];
      const answers = async (front) => {
        const all = [];
        for (const request of requests) all.push(await answer(front, ...request));
        return all;
      };
      const [seen, expected] = await Promise.all([answers(server), answers(plain)]);
      assert.equal(seen[0][2].REQUEST_URI, '/');
      assert.deepEqual(seen, expected);
    });

    await t.test('but none that a guard refuses', async () => {
      for (const path of ['/private/a.css', '/assets/private/a.css', '/assets//private%2Fa.css']) {
        assert.match(String((await server.request(path)).status), /^40[13]$/, path);
      }
    });

    await t.test('from the new release as soon as the link is switched', async () => {
      await assertTexts(server, { '/a.css': '1:public/a.css' });
      deploy('2');
      await assertTexts(server, { '/a.css': '2:public/a.css', '/assets/link.css': 'app' });
    });
  });

  fullTest(`${name} sends them beside --mount and --sendfile`, needs(...programs), async (t) => {
    const { dir, flags } = releases(t);
    const map = `${dir}=${sendfile === 'x-sendfile' ? dir : '/internal'}`;
    const sending = sendfile ? ['--sendfile', sendfile, '--sendfile-map', map] : [];
    const pool = () =>
      startPool(t, { app, args: ['--mount', '/app', ...sending, ...OPEN_SOCKETS] });
    const args = ['--mount', '/app', ...flags({ '/': 'public', '/app/assets': 'dist' })];
    const server = await start(t, name, args, pool);
    await assertTexts(server, {
      '/a.css': '1:public/a.css',
      '/app/assets/a.css': '1:dist/a.css',
      '/app/assets/missing': 'app',
      '/app': 'app',
      ...(sendfile && { [`/app/assets/x?send=${dir}/1/secret`]: '1:secret' }),
    });
    for (const path of ['/missing', '/.env', '/assets/', '/sub/', '/sub']) {
      assert.doesNotMatch((await server.request(path)).text, /^app$|^1:|\.css|\.html/, path);
    }
  });

  if (name === 'mod_fcgid') continue;
  fullTest(`${name} passes on a handshake for a file's URL`, needs(...programs), async (t) => {
    const server = await start(t, name, releases(t).flags({ '/': 'public' }), upgradePool);
    await assertTexts(server, { '/a.css': '1:public/a.css' });
    for (const path of ['/a.css', '/missing']) {
      assert.equal((await ask(server, path, HANDSHAKE)).status, 101, server.log());
    }
  });
}

fullTest('a --static that cannot work is refused', async () => {
  const cases = [
    ['haproxy', '/a=/srv', /HAProxy cannot send files/],
    ['nginx', 'a=/srv', /takes URI=DIR/],
    ['nginx', '/a=/srv\n}', /takes URI=DIR/],
    ['nginx', '/a/..=/srv', /a plain, decoded path/],
    ['nginx', '/a=/srv', /names \/a twice/, '--static=/a/=/other'],
    ['nginx', '/a=/srv/$host', /cannot hold the "\$"/],
    ['apache', '/a=/srv/%{HTTP_HOST}', /cannot hold the "%"/],
    ['caddy', '/a=/srv/{host}', /cannot hold the "{"/],
    ['lighttpd', '/a=/srv', /--role authorizer/, '--role=authorizer'],
  ];
  for (const [name, value, cause, ...more] of cases) {
    const args = [name, '--listen=/run/app.sock', '--static', value, ...more, 'app.js'];
    const { code, stdout, stderr } = await runCli(['config', ...args]);
    assert.deepEqual([code, stdout], [2, ''], value);
    assert.match(stderr, cause);
  }
});
