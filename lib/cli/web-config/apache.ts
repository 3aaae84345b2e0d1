import { formatAddress } from '../../common/address';
import { UsageError } from '../../common/errors';
import { isDefaultPublic, isWildcard, type Endpoint, type Site } from './site';
import { indent, literalPattern, writable, type Lines } from './text';

const VARIABLE = /\$\{|\\/;
/** What a proxy URL or a <Location> would take as syntax. */
const NOT_IN_PATH = /[$\\|?*[\]#%<>]/;

function quote(text: string, reserved = VARIABLE): string {
  return `"${writable('Apache', text, reserved).replaceAll('"', '\\"')}"`;
}

function section(name: string, argument: string, lines: Lines): Lines {
  return [`<${name} ${argument}>`, indent(lines), `</${name}>`];
}

function virtualHost(site: Site, modules: string[], lines: Lines): Lines {
  const { public: address, serverName, settings } = site;
  if (address.kind !== 'tcp') throw new UsageError('Apache needs a TCP address for --public');
  const sendsFiles = settings.sendfile !== undefined;
  if (sendsFiles && settings.sendfileMap.length === 0) {
    throw new UsageError('Apache sends files only from known places: give --sendfile-map DIR=DIR');
  }
  const match = isWildcard(address.host) ? `*:${address.port}` : formatAddress(address);
  return [
    '# On Debian, save this as a .conf file in /etc/apache2/sites-enabled/ and run:',
    `#     a2enmod ${[...modules, 'env', ...(sendsFiles ? ['xsendfile'] : [])].join(' ')}`,
    '',
    !isDefaultPublic(site) && `Listen ${formatAddress(address)}`,
    section('VirtualHost', match, [
      serverName !== undefined && `ServerName ${serverName}`,
      'AllowEncodedSlashes NoDecode',
      `LimitRequestBody ${settings.maxBody}`,
      "# Keep the app's Content-Length.",
      'SetEnv ap_trust_cgilike_cl 1',
      sendsFiles && [
        'XSendFile On',
        settings.sendfileMap.map(({ uri }) => `XSendFilePath ${quote(uri)}`),
      ],
      '',
      lines,
    ]),
  ];
}

function location({ settings: { mount } }: Site, lines: Lines): Lines {
  return section('Location', quote(mount || '/', NOT_IN_PATH), [
    'Require all granted',
    'CGIPassAuth On',
    lines,
  ]);
}

// Apache tells backends apart by the host in the URL, even where a socket's path says it all.
function backendUrl(pool: Endpoint, name: string): string {
  if (pool.kind === 'tcp') return `fcgi://${formatAddress(pool)}`;
  return `unix:${writable('Apache', pool.path, NOT_IN_PATH)}|fcgi://${name.replaceAll('_', '-')}`;
}

/** For mod_proxy_fcgi, which connects to pools that are running already. */
export function apache(site: Site): Lines {
  const { id, pools, settings } = site;
  const tuning = `flushpackets=on timeout=${site.timeoutSeconds}`;
  const urls = pools.map((pool, index) => backendUrl(pool, `${id}-${index + 1}`));
  const balanced = urls.length > 1;
  const target = balanced ? `balancer://${id.replaceAll('_', '-')}` : urls[0]!;
  const below = `m#(?s)^${literalPattern(settings.mount)}(.*)#`;
  return virtualHost(
    site,
    ['proxy_fcgi', ...(balanced ? ['proxy_balancer', 'lbmethod_byrequests'] : [])],
    [
      section(
        'Proxy',
        quote(target),
        balanced
          ? urls.map((url) => `BalancerMember ${quote(url)} ${tuning} retry=5`)
          : [`ProxySet enablereuse=on ${tuning} retry=0`],
      ),
      location(site, [
        `SetHandler ${quote(`proxy:${target}`)}`,
        `ProxyFCGISetEnvIf "true" SCRIPT_NAME ${quote(settings.mount, NOT_IN_PATH)}`,
        `ProxyFCGISetEnvIf "%{REQUEST_URI} =~ ${below}" PATH_INFO "$1"`,
      ]),
    ],
  );
}

/** For mod_fcgid, which runs `command` itself and passes it a listening socket. */
export function apacheFcgid(site: Site, command: readonly string[]): Lines {
  const { mount, maxBody, app } = site.settings;
  const words = command.map((word) => `'${writable('Apache', word, /'/)}'`);
  return virtualHost(
    site,
    ['fcgid', 'alias'],
    [
      'FcgidOutputBufferSize 0',
      `FcgidMaxRequestLen ${maxBody}`,
      `FcgidIOTimeout ${site.timeoutSeconds}`,
      `Alias ${quote(mount || '/', NOT_IN_PATH)} ${quote(mount === '' ? `${app}/` : app)}`,
      location(site, [
        'Options +ExecCGI',
        'SetHandler fcgid-script',
        `FcgidWrapper ${quote(words.join(' '))}`,
      ]),
    ],
  );
}
