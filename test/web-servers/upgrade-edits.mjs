// What a user adds to each server's site. `rules` denies /denied/ and shows the app's /error there,
// wants a password for /basic/, and rewrites /old/ to /new/. nginx and Caddy also ask the app's
// /auth about /private/, and Apache and HAProxy have a second way to deny, for /barred/.
// HAProxy and Caddy listen on public.sock as well.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { addAfter } from './deploy-scenario.mjs';

export const PASSWORD = { authorization: `Basic ${btoa('ann:secret')}` };

const SHA1 = `{SHA}${createHash('sha1').update('secret').digest('base64')}`;
/** This is "secret" under bcrypt, at its lowest cost. */
const BCRYPT = '$2b$04$bladefcgibladefcgiblaevKKvHGo5Wg.rwzMRZVZKdRTxk5LmsjG';

function usersFile(dir, password) {
  const path = join(dir, 'users');
  writeFileSync(path, `ann:${password}\n`);
  return path;
}

const nginx = {
  rules(site, dir) {
    const [, body] = /^ {4}location \/ \{\n([^]*?)^ {4}\}/m.exec(site);
    const [pass] = /fastcgi_pass .*/.exec(body);
    return addAfter(
      site,
      /client_max_body_size.*/,
      `location /denied/ { deny all; error_page 403 = /error; ${body} }
      location /basic/ { auth_basic a; auth_basic_user_file ${usersFile(dir, SHA1)}; ${body} }
      location /private/ { auth_request /auth; ${body} }
      location /limited/ { limit_except POST { deny all; } ${body} }
      location /own/ { ${pass} }
      rewrite ^/old/(.*) /new/$1;`,
    );
  },
  tls: (site, pem) =>
    site.replace(
      /listen (.*);/,
      `listen $1 ssl; ssl_certificate ${pem}; ssl_certificate_key ${pem};`,
    ),
};

const apache = {
  rules: (site, dir) =>
    site.replace('a2enmod', 'a2enmod rewrite auth_basic authn_core authn_file authz_user').replace(
      '</VirtualHost>',
      () => `RewriteEngine On
      RewriteRule ^/old/(.*) /new/$1 [PT]
      RewriteRule ^/barred/ - [F]
      <Location /denied/>
        Require all denied
        ErrorDocument 403 /error
      </Location>
      <Location /basic/>
        AuthType Basic
        AuthName a
        AuthUserFile ${usersFile(dir, SHA1)}
        Require valid-user
      </Location>
      </VirtualHost>`,
    ),
  tls: (site, pem) =>
    addAfter(site, /ServerName.*/, `SSLEngine On\nSSLCertificateFile ${pem}`).replace(
      'a2enmod',
      'a2enmod ssl',
    ),
};

const lighttpd = {
  rules: (site, dir) => `
    server.modules += ("mod_rewrite", "mod_access", "mod_auth", "mod_authn_file")
    $HTTP["url"] =^ "/denied/" { server.error-handler = "/error" }
    ${site}
    url.rewrite-once = ("^/old/(.*)" => "/new/$1")
    $HTTP["url"] =^ "/denied/" { url.access-deny = ("") }
    $HTTP["url"] =^ "/own/" { setenv.set-request-header = ("X-Own" => "1") }
    auth.backend = "plain"
    auth.backend.plain.userfile = "${usersFile(dir, 'secret')}"
    auth.require = ("/basic/" => ("method" => "basic", "realm" => "a", "require" => "valid-user"))
  `,
};

const haproxy = {
  rules: (site, dir) =>
    `${addAfter(
      addAfter(
        site,
        /timeout client.*/,
        `bind unix@${dir}/public.sock\nhttp-request deny if { path_beg /barred/ }`,
      ),
      /option abortonclose/,
      `http-request auth if { path_beg /basic/ } !{ http_auth(users) }
      http-request replace-path ^/old/(.*) /new/\\1`,
    )}
    http-request deny if { path_beg /denied/ }
    userlist users
      user ann insecure-password secret\n`,
  tls: (site, pem) => site.replace(/bind .*/, `$& ssl crt ${pem}`),
};

const caddy = {
  rules(site, dir) {
    const [, id] = /^\((\w+)\)/m.exec(site);
    return addAfter(
      site.replace(/bind .*/, `$& unix/${dir}/public.sock`),
      /^ +bind .*/m,
      `respond /denied/* 403
      basicauth /basic/* {
        ann ${BCRYPT}
      }
      forward_auth /private/* {
        uri /auth
        import ${id}
      }
      uri /old/* replace /old/ /new/`,
    );
  },
  tls: (site, pem) =>
    addAfter(site, /^ +bind .*/m, `tls ${pem} ${pem}`).replace(/^http:/m, 'https:'),
};

export const EDITS = { nginx, apache, lighttpd, haproxy, caddy };
