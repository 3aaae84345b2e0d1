// A guard holds wherever it stands: before the printed site, first or last inside it, or after it.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { needs, startPool } from '../support/pool.mjs';
import { apacheModule } from '../support/web-servers.mjs';
import { OPEN_SOCKETS, app, startFront, statuses, withEachServer } from './both-ways.mjs';
import { addAfter } from './deploy-scenario.mjs';
import { fcgid } from './fronts.mjs';

const PLACES = ['before', 'first', 'last', 'after'];

/** Puts `lines` before the site's last line, which closes it. */
const addLast = (site, lines) => site.replace(/.*\n$/, (end) => `${lines}\n${end}`);

// Each adds a guard for MOUNT/PLACE/ in each place.
const GUARDED = {
  nginx(site, mount) {
    // Outside a server block, only a rule that every location inherits can stand.
    const outer = (place) => `map $uri $${place} { ~^${mount}/${place}/ guarded; default off; }`;
    const inner = (place) => `location ~ ^${mount}/${place}/ { deny all; }`;
    const inside = addLast(addAfter(site, /listen .*/, inner('first')), inner('last'));
    return `${outer('before')} map $before $realm { off $after; default $before; }
      auth_basic $realm; ${inside} ${outer('after')} auth_basic_user_file /dev/null;`;
  },

  apache(site, mount) {
    const deny = (place) => `<Location ${mount}/${place}>\nRequire all denied\n</Location>`;
    const inside = addLast(addAfter(site, /<VirtualHost.*/, deny('first')), deny('last'));
    return `${deny('before')}\n${inside}\n${deny('after')}\n`;
  },

  lighttpd(site, mount) {
    const deny = (place) => `$HTTP["url"] =^ "${mount}/${place}/" { url.access-deny = ("") }`;
    const inside = addLast(addAfter(site, /\$SERVER.*/, deny('first')), deny('last'));
    // A module that is loaded after mod_fastcgi judges the path that mod_fastcgi leaves.
    return `${deny('before')}\n${inside}
      server.modules += ("mod_access", "mod_auth", "mod_authn_file")
      auth.backend = "plain"
      auth.backend.plain.userfile = "/dev/null"
      auth.require = ("${mount}/after/" =>
        ("method" => "basic", "realm" => "a", "require" => "valid-user"))\n`;
  },

  haproxy(site, mount) {
    const deny = (place) => `http-request deny if { path_beg ${mount}/${place}/ }`;
    const inFrontend = addAfter(site, /^frontend .*/m, deny('before'));
    const inBackend = addAfter(inFrontend, /^backend .*/m, deny('first'));
    return `${addAfter(inBackend, /use-fcgi-app .*/, deny('last'))}${deny('after')}\n`;
  },

  caddy(site, mount) {
    const deny = (place) => `respond ${mount}/${place}/* 403`;
    // Caddy has rules only inside a site, where it sorts them by their kind.
    const inBlock = (kind, place) => `${kind} ${mount}/${place}/* {\n${deny(place)}\n}`;
    const first = `import guard\n${deny('first')}`;
    const last = `${deny('last')}\n${inBlock('route', 'after')}`;
    const inside = addLast(addAfter(site, /^ +bind .*/m, first), last);
    return `(guard) {\n${inBlock('handle', 'before')}\n}\n${inside}`;
  },
};

async function assertGuarded(server, mount, places, open) {
  const seen = {};
  for (const place of [...places, 'open']) {
    const both = await statuses(server, `${mount}/${place}/x`);
    seen[place] = both.map((status) => (status === 401 ? 403 : status));
  }
  const refused = Object.fromEntries(places.map((place) => [place, [403, 403]]));
  assert.deepEqual(seen, { ...refused, open }, server.log());
}

test('guards hold around a site, both ways', { concurrency: true }, async (t) => {
  const args = (dir) => ['--http', join(dir, 'http.sock'), ...OPEN_SOCKETS];
  const pool = await startPool(t, { app, args });
  await withEachServer(t, async (own, name) => {
    for (const mount of ['', '/app']) {
      const flags = [...(mount ? ['--mount', mount] : []), ...pool.args];
      const server = await startFront(own, name, flags, (site) => GUARDED[name](site, mount));
      await assertGuarded(server, mount, PLACES, [200, 101]);
      // The app's PATH_INFO is decoded. A rule of HAProxy's says for itself whether it decodes.
      if (name === 'haproxy') continue;
      assert.deepEqual(await statuses(server, `${mount}/last%2Fx`), [403, 403]);
    }
  });
});

fullTest(
  "guards hold around mod_fcgid's site",
  needs('apache2', apacheModule('fcgid')),
  async (t) => {
    const edit = (site, dir) =>
      addAfter(GUARDED.apache(site, ''), /<VirtualHost.*/, `Alias /files ${dir}`);
    const server = await fcgid(t, { app, args: [], edit });
    await assertGuarded(server, '', PLACES, [200, 200]);
    // The site opens the app's file alone, and not what the main file keeps closed beside it.
    assert.equal((await server.request('/files/package.json')).status, 403);
  },
);
