import { Option, type Command } from 'commander';
import { UsageError } from '../../common/errors';
import type { Address, Settings } from '../../common/settings';
import { workingDirectory } from '../../config/paths';
import { address } from '../../config/values';
import { fullSource, ownCommand, poolArguments } from '../pool-command';
import { addAppOrProgram, commandSettings } from '../pool-options';
import { apache, apacheFcgid } from './apache';
import { caddy } from './caddy';
import { haproxy } from './haproxy';
import { lighttpd } from './lighttpd';
import { nginx } from './nginx';
import { describeSite, type Site } from './site';
import { render, type Lines } from './text';
import { describeUpgrades } from './upgrades';

interface WebServer {
  title: string;
  template(site: Site): Lines;
  /** The server takes the name of a file to send from this header. */
  sendfile?: Settings['sendfile'];
  /** This holds a flag that only this server has, and its help text. */
  flag?: [string, string];
}

const SERVERS: Record<string, WebServer> = {
  nginx: { title: 'nginx', template: nginx, sendfile: 'x-accel-redirect' },
  apache: {
    title: 'Apache',
    template: apache,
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
  multiplex?: boolean;
  fcgid?: boolean;
}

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

/**
 * mod_fcgid sends a process one request at a time, so one worker is enough unless told otherwise.
 */
function fcgidCommand(command: Command, settings: Settings, flags: Flags): string[] {
  if (settings.listen.length > 0 || flags.upstream) {
    throw new UsageError('mod_fcgid gives the pool its socket: leave --listen and --upstream out');
  }
  const source = fullSource(command);
  const workers = source.workers ? [] : ['--workers=1'];
  const pool = poolArguments(source, workers, settings.command ? [] : [settings.app]);
  return ['/usr/bin/env', '-C', workingDirectory(), ...ownCommand(), ...pool];
}

/** A pool may have --http for other ends, so only --http-upstream makes an obstacle an error. */
function withUpgrades(template: WebServer['template'], site: Site, given?: Address[]): Lines {
  const plain = template(site);
  if (!given && site.settings.http.length === 0) return plain;
  try {
    return template({ ...site, upgrades: describeUpgrades(site, given) });
  } catch (error) {
    if (given || !(error instanceof UsageError)) throw error;
    console.error(`bladefcgi: this site passes no WebSockets: ${error.message}`);
    return plain;
  }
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

  const parse = (text: string) => address.parse(text, workingDirectory());
  const upstream =
    flags.upstream?.map(parse) ?? settings.listen.filter(({ kind }) => kind !== 'fd').slice(0, 1);
  const site = describeSite(settings, { ...flags, public: parse(flags.public), upstream });
  const httpUpstream = flags.httpUpstream?.map(parse);
  if (flags.fcgid) {
    const pool = fcgidCommand(command, settings, flags);
    return withUpgrades((described) => apacheFcgid(described, pool), site, httpUpstream);
  }
  if (upstream.length === 0) {
    throw new UsageError(`${server.title} needs the pool's address: give --listen or --upstream`);
  }
  return withUpgrades(server.template, site, httpUpstream);
}

const collect = (text: string, before: string[] = []): string[] => [...before, text];

function siteOptions({ flag }: WebServer): Option[] {
  return [
    new Option('--public <ADDR>', 'where the web server listens').default('0.0.0.0:80'),
    new Option('--server-name <HOST>', "the site's host name (any)"),
    new Option(
      '--upstream <ADDR>',
      'a pool, as the web server reaches it; repeatable (the first --listen)',
    ).argParser(collect),
    new Option(
      '--http-upstream <ADDR>',
      "a pool's --http, for WebSockets; repeatable (the first --http)",
    ).argParser(collect),
    ...(flag ? [new Option(...flag)] : []),
  ];
}

/** Adds the `config` command, with a subcommand for each web server. */
export function register(program: Command): void {
  const config = program
    .command('config')
    .description("print a web server's or systemd's configuration for a pool");
  for (const [name, server] of Object.entries(SERVERS)) {
    const command = config
      .command(name)
      .description(`print a site for ${server.title} that sends its requests to this pool`);
    for (const option of siteOptions(server)) command.addOption(option.helpGroup('Site:'));
    addAppOrProgram(command).action(() => {
      process.stdout.write(render(configure(server, command)));
    });
  }
}
