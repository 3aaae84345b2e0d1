import { networkInterfaces } from 'node:os';
import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { UsageError } from '../../common/errors';
import type { Address, Settings } from '../../common/settings';
import { workingDirectory } from '../../config/paths';
import { address } from '../../config/values';
import { fullSource, ownCommand, poolArguments } from '../pool-command';
import { addAppOrProgram, collect, commandSettings } from '../pool-options';
import { apache, apacheFcgid, apacheKeyLine } from './apache';
import { caddy } from './caddy';
import { haproxy } from './haproxy';
import { KEY_DIRECTORY, writeKeyFile } from './key-file';
import { lighttpd } from './lighttpd';
import { nginx, nginxKeyLine } from './nginx';
import { planSite, type Site, type Upgrades } from './site';
import { staticDirectories } from './static';
import { addSystemd } from './systemd-unit';
import { render, type Lines } from './text';
import { planUpgrades } from './upgrades';

interface WebServer {
  title: string;
  template(site: Site): Lines;
  /** The server takes the name of a file to send from this header. */
  sendfile?: Settings['sendfile'];
  /** Spells the line that holds the key, for a site that includes it from a key file. */
  keyLine?(site: Site, key: string): string;
  /** This holds a flag that only this server has, and its help text. */
  flag?: [string, string];
}

const SERVERS: Record<string, WebServer> = {
  nginx: { title: 'nginx', template: nginx, keyLine: nginxKeyLine, sendfile: 'x-accel-redirect' },
  apache: {
    title: 'Apache',
    template: apache,
    keyLine: apacheKeyLine,
    sendfile: 'x-sendfile',
    flag: ['--fcgid', 'let mod_fcgid start the pool, in place of mod_proxy_fcgi'],
  },
  lighttpd: { title: 'lighttpd', template: lighttpd, sendfile: 'x-sendfile' },
  haproxy: {
    title: 'HAProxy',
    template: haproxy,
    flag: ['--multiplex', 'send several requests at once on each connection'],
  },
  caddy: { title: 'Caddy', template: caddy, sendfile: 'x-accel-redirect' },
};

interface Flags {
  public: string;
  serverName?: string;
  upstream?: string[];
  httpUpstream?: string[];
  static?: string[];
  keyFile?: string | false;
  multiplex?: boolean;
  fcgid?: boolean;
}

const parseAddress = (text: string): Address => address.parse(text, workingDirectory());

function checkSupport(server: WebServer, { sendfile, role }: Settings): void {
  // A header that the server does not know would reach the browser, with the path in it.
  if (sendfile !== undefined && sendfile !== server.sendfile) {
    const remedy = server.sendfile ? `use --sendfile ${server.sendfile}` : 'leave --sendfile out';
    throw new UsageError(`${server.title} does not handle ${sendfile}: ${remedy}`);
  }
  if (role.includes('authorizer') && server !== SERVERS.lighttpd) {
    console.error(`bladefcgi: with this configuration, ${server.title} asks no Authorizer`);
  }
}

/** mod_fcgid sends a process one request at a time, so the default is one worker. */
function fcgidCommand(command: Command, settings: Settings, flags: Flags): string[] {
  if (settings.listen.length > 0 || flags.upstream) {
    throw new UsageError('mod_fcgid gives the pool its socket: leave --listen and --upstream out');
  }
  const source = fullSource(command);
  const workers = source.workers ? [] : ['--workers=1'];
  const pool = poolArguments(source, workers, settings.command ? [] : [settings.app]);
  return ['/usr/bin/env', '-C', workingDirectory(), ...ownCommand(), ...pool];
}

function keyFileFor({ title, keyLine }: WebServer, { id }: Site, { keyFile }: Flags) {
  if (!keyLine || keyFile === false) return undefined;
  if (keyFile !== undefined) return resolve(workingDirectory(), keyFile);
  return process.getuid?.() === 0 ? `${KEY_DIRECTORY}/${id}.${title.toLowerCase()}` : undefined;
}

/** Adds the route for WebSockets. If that fails it only warns, unless --http-upstream asked for it. */
function withUpgrades(server: WebServer, site: Site, flags: Flags): Lines {
  const given = flags.httpUpstream?.map(parseAddress);
  let lines = server.template(site);
  if (!given && site.settings.http.length === 0) return lines;
  let upgrades: Upgrades;
  try {
    upgrades = planUpgrades(site, given, keyFileFor(server, site, flags));
    lines = server.template({ ...site, upgrades });
  } catch (error) {
    if (given || !(error instanceof UsageError)) throw error;
    console.error(`bladefcgi: this site passes no WebSockets: ${error.message}`);
    return lines;
  }
  const { key, keyFile } = upgrades;
  if (server.keyLine && keyFile) writeKeyFile(keyFile, server.keyLine(site, key));
  else if (server.keyLine && flags.keyFile === undefined) {
    console.error('bladefcgi: the key is in this site, as only root has a default --key-file');
  }
  return lines;
}

/** A web server that is told to listen on IPv6 does not start where the kernel lacks it. */
function hasIpv6(): boolean {
  return Object.values(networkInterfaces()).some((list) => list?.some((a) => a.family === 'IPv6'));
}

function configure(server: WebServer, command: Command): Lines {
  const flags = command.opts<Flags>();
  const settings = commandSettings(command);
  checkSupport(server, settings);
  if (settings.sticky && flags.multiplex) {
    throw new UsageError(
      '--sticky cannot work with --multiplex, as a connection moves with its request',
    );
  }

  const upstream =
    flags.upstream?.map(parseAddress) ??
    settings.listen.filter(({ kind }) => kind !== 'fd').slice(0, 1);
  const site = planSite(settings, {
    ...flags,
    public: parseAddress(flags.public),
    alsoIpv6: command.getOptionValueSource('public') === 'default' && hasIpv6(),
    upstream,
    statics: staticDirectories(flags.static ?? []),
  });
  if (flags.fcgid) {
    const pool = fcgidCommand(command, settings, flags);
    const template = (planned: Site): Lines => apacheFcgid(planned, pool);
    return withUpgrades({ ...server, template }, site, flags);
  }
  if (upstream.length === 0) {
    throw new UsageError(`${server.title} needs the pool's address: give --listen or --upstream`);
  }
  return withUpgrades(server, site, flags);
}

function addSiteOptions(command: Command, { flag, keyLine }: WebServer): void {
  const where = new Option('--public <ADDR>', 'where the web server listens');
  command
    .optionsGroup('Site:')
    .addOption(where.default('0.0.0.0:80', 'port 80, with IPv6 if this host has it'))
    .option('--server-name <HOST>', "the site's host name (any)")
    .option(
      '--upstream <ADDR>',
      'a pool, as the web server reaches it; repeatable (the first --listen)',
      collect,
    )
    .option(
      '--http-upstream <ADDR>',
      "a pool's --http, for WebSockets; repeatable (the first --http)",
      collect,
    )
    .option(
      '--static <URI=DIR>',
      'let the web server send the files that exist in DIR; repeatable (not HAProxy)',
      collect,
    );
  if (keyLine) {
    command
      .option('--key-file <PATH>', `where to write the site's key (for root, in ${KEY_DIRECTORY})`)
      .option('--no-key-file', 'keep the key in the site');
  }
  if (flag) command.option(...flag);
  command.optionsGroup('');
}

/** Gives the `config` command a subcommand for each web server, and one for systemd. */
export function config(parent: Command): void {
  for (const [name, server] of Object.entries(SERVERS)) {
    const command = parent
      .command(name)
      .description(`print a site for ${server.title} that sends its requests to this pool`);
    addSiteOptions(command, server);
    addAppOrProgram(command).action(() => {
      process.stdout.write(render(configure(server, command)));
    });
  }
  addSystemd(parent);
}
