// Makes up the life of one connection: some ordinary requests, and then one of the ways to end.
// Each scenario has one outcome under node:http, however its bytes are timed.
import { seeded } from '../../stress/clients.mjs';
import { chunk, CHUNKED, get, head, post } from '../support.mjs';
import { filler } from './stage.mjs';

const SMALL = [0, 3, 3, 900, 20_000];
const SIZES = [...SMALL, 70_000, 500_000];
export const RAW = 'HTTP/1.1 429 Too Many Requests\r\nContent-Length: 0\r\n\r\n';
export const SWITCH =
  'HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\nConnection: upgrade\r\n\r\n';
export const OFFER = ['Connection: upgrade', 'Upgrade: x'];
const SHORT_MS = 15;
const LONG_MS = 100_000;

class Dice {
  constructor(seed) {
    this.below = seeded(seed + 1);
    this.below(2);
  }

  pick = (...choices) => choices[this.below(choices.length)];
  maybe = (...steps) => this.pick([], steps);
  delay = () => this.pick([], [], ['tick'], ['turn']);

  /** These uses of a socket leave its connection as it was. */
  harmless = () =>
    this.pick(
      ...Array.from({ length: 4 }, () => []),
      ['keep'],
      [['socket', 'setTimeout', LONG_MS]],
      [['socket', 'setTimeout', 0]],
      [
        ['socket', 'setNoDelay', true],
        ['socket', 'setKeepAlive', true],
      ],
      [['socket', 'pause'], ...this.delay(), ['socket', 'resume']],
      [
        ['socket', 'cork'],
        ['socket', 'uncork'],
      ],
      [
        ['show', 'socket.destroyed'],
        ['show', 'socket.writable'],
        ['show', 'socket.readyState'],
      ],
    );

  /** Gives the steps of a reply, up to its last one. */
  replyStart = (sizes = SIZES) =>
    this.pick(
      [],
      [],
      [['res', 'writeHead', 201, { 'X-A': 'b' }]],
      [['res', 'flushHeaders'], ...this.delay()],
      [['write', this.pick(...sizes)], ...this.delay(), ...this.harmless()],
      [['written', this.pick(...sizes.filter(Boolean))]],
    );

  reply = () => [...this.replyStart(), ['end', this.pick(...SIZES)]];

  request(target, ...fields) {
    const body = filler(this.pick(2, 2, 5000, 300_000));
    const chunked = `${chunk(body)}0\r\n${this.pick('', 'X-Sum: 1\r\n')}\r\n`;
    return this.pick(
      get(target, ...fields),
      post(target, body, ...fields),
      head(`PUT ${target}`, CHUNKED, ...fields) + chunked,
    );
  }

  /** Gives the steps of a handler that answers in full. */
  handler() {
    const reading = this.pick('read', 'iterate');
    return this.pick(
      () => [
        reading,
        ['show', 'req.complete'],
        ['show', 'socket.bytesRead'],
        ...this.harmless(),
        ...this.reply(),
      ],
      () => [...this.delay(), 'listen', ...this.reply()],
      () => [...this.delay(), ...this.reply()],
      () => [['end', this.pick(...SMALL)], reading],
    )();
  }
}

/** Each function here adds a request, or the end of the connection, to a scenario. */
function ordinary(dice, { requests, client }) {
  const request = dice.request(`/${requests.length}`);
  const start = [...dice.maybe('watch'), ...dice.harmless()];
  if (!request.startsWith('GET') && dice.below(3) === 0) {
    // The reply comes before the body's last byte.
    requests.push([...start, ...dice.delay(), ...dice.maybe('listen'), ...dice.reply()]);
    return client.push(['send', request.slice(0, -1)], 'reply', ['send', request.slice(-1)]);
  }
  // node:http undoes this as the request ends.
  const pause = request.startsWith('GET') && dice.below(6) === 0 ? [['socket', 'pause']] : [];
  requests.push([...pause, ...start, ...dice.handler()]);
  return client.push(['send', request], 'reply');
}

/** The app goes on using what it has closed. */
const afterthought = (dice) =>
  dice.pick(
    [],
    [],
    [
      ['show', 'socket.destroyed'],
      ['show', 'socket.writable'],
    ],
    [['socket', 'end']],
    [
      ['when', 'socket', 'close'],
      ['show', 'socket.destroyed'],
      ['show', 'socket.bytesRead'],
      ['show', 'socket.readyState'],
    ],
    [
      ['when', 'socket', 'close'],
      ['raw', 'write', 3],
      ['socket', 'end'],
      ['socket', 'destroy'],
    ],
  );

const closing = (dice) =>
  // Node sets a time-out of its own as a reply finishes, so the app's comes a turn later.
  dice.below(8) === 0
    ? ['turn', ['socket', 'setTimeout', SHORT_MS]]
    : [...closingAlone(dice), ...afterthought(dice)];

const closingAlone = (dice) =>
  dice.pick(
    [['socket', 'destroy']],
    [['socket', 'end']],
    [['socket', 'destroySoon']],
    [['raw', 'end', dice.pick(RAW, 500_000)]],
    [['raw', 'write', dice.pick(RAW, 500_000)], ...dice.delay(), ['socket', 'end']],
    [
      ['raw', 'write', RAW],
      ['socket', 'destroySoon'],
    ],
    ['fail'],
  );

/** Unread input would make the kernel reset the connection, so the handler reads it all first. */
function lastRequest(dice, { requests, client }, steps) {
  const request = dice.request(`/${requests.length}`);
  const reading = request.startsWith('GET') ? dice.maybe('read') : ['read'];
  requests.push([...dice.maybe('watch'), ...reading, ...steps]);
  client.push(['send', request]);
}

const ENDINGS = {
  'the client leaves when idle'(dice, scenario) {
    ordinary(dice, scenario);
    scenario.client.push(['send', get('/last')], 'reply');
    scenario.client.push(...dice.pick(['leave', 'rest'], ['reset']));
  },
  'the client asks for a close'(dice, scenario) {
    const request = dice.pick(get('/', 'Connection: close'), 'GET / HTTP/1.0\r\n\r\n');
    scenario.requests.push([...dice.maybe('watch'), ...dice.reply()]);
    scenario.client.push(['send', request], 'reply', 'rest');
  },
  'the client leaves within a body'(dice, { requests, client }) {
    const reading = dice.pick([], ['listen'], ['iterate']);
    requests.push(['watch', ['note', 'begun'], ...reading]);
    client.push(['send', post('/', filler(100)).slice(0, -50)], ['seen', 'app: begun']);
    client.push(...dice.pick(['leave', 'gone'], ['reset']));
  },
  'the client leaves before its reply'(dice, scenario) {
    const late = dice.maybe(['when', 'res', 'close'], ...dice.harmless(), ['end', 3]);
    lastRequest(dice, scenario, [...dice.replyStart(SMALL), ['note', 'begun'], ...late]);
    scenario.client.push(['seen', 'app: begun'], dice.pick('close', 'reset'));
  },
  'the client leaves within a reply'(dice, scenario) {
    lastRequest(dice, scenario, ['flood', ['note', 'stops'], ...dice.maybe(['end', 3])]);
    scenario.client.push(['seen', 'app: floods'], 'reset', ['seen', 'app: stops']);
  },
  'the client leaves a body that has its reply'(dice, { requests, client }) {
    requests.push(['watch', ...dice.maybe('listen'), ...dice.delay(), ...dice.reply()]);
    client.push(['send', post('/', filler(100)).slice(0, -50)], 'reply');
    client.push(...dice.pick(['leave', 'gone'], ['reset']));
  },
  'the app closes within a body'(dice, { requests, client }) {
    const reply = dice.maybe(['ended', 3]);
    const steps = dice.pick(closing(dice), closing(dice), [['req', 'destroy']]);
    requests.push([
      'watch',
      ...dice.maybe('listen'),
      ...dice.delay(),
      ...reply,
      ...dice.delay(),
      ...steps,
    ]);
    client.push(
      ['send', post('/', filler(100)).slice(0, -50)],
      ...(reply.length > 0 ? ['reply'] : []),
      'rest',
    );
  },
  'the app closes before it reads'(dice, { requests, client }) {
    const steps = [['socket', dice.pick('end', 'destroySoon')], 'listen'];
    requests.push([...dice.maybe('watch'), ...dice.delay(), ...dice.maybe(['end', 3]), ...steps]);
    client.push(['send', post('/', '01')], 'reply', 'rest');
  },
  'the request takes too long'(dice, { on, requests, client }) {
    // The limit is set on an idle connection, or on a busy machine it would meet other requests.
    requests.push([['end', 3]]);
    const isInBody = dice.pick(true, false);
    const limits = { headersTimeout: SHORT_MS, requestTimeout: isInBody ? SHORT_MS : LONG_MS };
    client.push(['send', get('/last')], 'reply', ['set', limits]);
    const answer = dice.pick([['raw', 'end', RAW]], [['socket', 'destroy']], undefined);
    if (answer) on.clientError = [...dice.delay(), ...answer];
    requests.push(['watch', ...dice.maybe('listen')]);
    client.push(['send', post('/', filler(100)).slice(0, isInBody ? -50 : 20)], 'reply', 'rest');
  },
  'a body is malformed'(dice, { on, requests, client }) {
    const answer = dice.pick([['raw', 'end', RAW]], [['socket', 'destroy']], undefined);
    if (answer) on.clientError = [...dice.delay(), ...answer];
    requests.push(['watch', ...dice.maybe('listen'), ['note', 'begun']]);
    client.push(['send', head('POST /', CHUNKED) + chunk('01')], ['seen', 'app: begun']);
    client.push(['send', 'x\r\n'], 'reply', 'rest');
  },
  'the app closes before a reply'(dice, scenario) {
    const own = dice.pick([['res', 'destroy']], [['socket', 'resetAndDestroy']]);
    lastRequest(dice, scenario, [...dice.delay(), ...dice.pick(closing(dice), closing(dice), own)]);
    scenario.client.push('rest');
  },
  'the app closes within a reply'(dice, scenario) {
    const size = dice.pick(3, 20_000, 500_000);
    const start = [['res', 'setHeader', 'Content-Length', size + 1]];
    const steps = dice.pick(
      [['written', size], ...dice.delay(), ...closing(dice)],
      [['write', size], ...dice.delay(), ['socket', dice.pick('end', 'destroySoon')]],
      [['write', size], ...dice.delay(), ['raw', 'end', '!']],
    );
    lastRequest(dice, scenario, [...start, ...steps]);
    scenario.client.push('reply', 'rest');
  },
  'the app closes after a reply'(dice, scenario) {
    const steps = dice.pick(
      [...dice.replyStart(), ['ended', dice.pick(...SIZES)], ...dice.delay(), ...closing(dice)],
      [['end', dice.pick(...SMALL)], ...dice.delay(), ...closing(dice)],
      [...dice.reply(), ['socket', dice.pick('end', 'destroySoon')]],
      [...dice.reply(), ['when', 'res', 'close'], ...closing(dice)],
    );
    lastRequest(dice, scenario, steps);
    scenario.client.push('reply', 'rest');
  },
  'the app closes when idle'(dice, scenario) {
    const all = [['server', dice.pick('closeIdleConnections', 'closeAllConnections')]];
    const steps = dice.pick(closing(dice), closing(dice), all);
    lastRequest(dice, scenario, [['ended', 3], 'cue', ...steps]);
    scenario.client.push('reply', ['seen', 'app: waits'], 'cue', 'rest');
  },
  'the app closes in connection'(dice, scenario) {
    Object.assign(scenario, { requests: [], client: ['rest'] });
    const steps = closing(dice);
    scenario.on.connection = [...dice.maybe('watchSocket'), ...dice.delay(), ...steps];
  },
  'the socket times out'(dice, scenario) {
    const answer = [['when', 'socket', 'timeout'], ['socket', 'setTimeout', 0], ...dice.reply()];
    const start = [dice.pick('socket', 'req', 'res'), 'setTimeout', SHORT_MS];
    const isHeard = dice.pick(true, false);
    const inServer = isHeard && dice.pick(true, false);
    if (inServer) scenario.on.timeout = [];
    const hearing = isHeard && !inServer ? ['hearTimeout'] : [];
    lastRequest(dice, scenario, [...hearing, start, ...(isHeard ? answer : [])]);
    scenario.client.push(...(isHeard ? ['reply', 'leave'] : []), 'rest');
  },
  'the client expects something'(dice, scenario) {
    const { on, requests, client } = scenario;
    const isContinue = dice.pick(true, true, false);
    const event = isContinue ? 'checkContinue' : 'checkExpectation';
    const expect = `Expect: ${isContinue ? '100-continue' : 'more'}`;
    client.push(['send', head('POST /', 'Content-Length: 5', expect)], 'reply');
    const accept = [...dice.maybe('watch'), 'read', ...dice.reply()];
    const way = dice.pick('refuse', 'accept', isContinue ? 'unheard' : 'accept');
    if (way === 'refuse') {
      on[event] = [...dice.delay(), ['res', 'writeHead', 401], ['end', 3]];
      return client.push(...(isContinue ? [] : ['leave']), isContinue ? 'rest' : 'gone');
    }
    if (way === 'accept') on[event] = [...dice.delay(), ['res', 'writeContinue'], ...accept];
    else requests.push(accept);
    return client.push(['send', filler(5)], 'reply', 'leave', 'rest');
  },
  'the client sends a fault'(dice, { on, client, settings }) {
    const faults = ['GET /\0 HTTP/1.1\r\n\r\n', get('/', 'A b: c'), get('/', 'Content-Length: x')];
    const fault = dice.pick(...faults, get('/', `X-A: ${filler(3000)}`));
    settings.maxHeaderSize = 2000;
    const answer = dice.pick([['raw', 'end', RAW]], [['socket', 'destroy']], undefined);
    if (answer) on.clientError = [...dice.delay(), ...answer];
    client.push(['send', fault], 'reply', 'rest');
  },
  'the connection leaves HTTP'(dice, { on, client }) {
    const event = dice.pick('upgrade', 'connect');
    const request = event === 'upgrade' ? get('/', ...OFFER) : head('CONNECT a:80');
    const early = dice.pick('', 'early');
    client.push(['send', request + early]);
    if (dice.below(3) === 0) {
      on[event] = [...dice.delay(), ...dice.pick([['raw', 'end', RAW]], [['socket', 'destroy']])];
      return client.push('rest');
    }
    on[event] = [...dice.delay(), ['raw', 'write', SWITCH], 'echo'];
    client.push('reply', ['send', 'late'], ['bytes', early.length + 4]);
    return client.push('leave', 'rest');
  },
  'an upgrade is declined'(dice, scenario) {
    scenario.requests.push([...dice.maybe('watch'), ...dice.reply()]);
    scenario.client.push(['send', get('/', ...OFFER)], 'reply', 'leave', 'rest');
  },
  'the requests run out'(dice, { settings, on, requests, client }) {
    settings.maxRequestsPerSocket = requests.length + 1;
    if (dice.pick(true, false)) on.dropRequest = [];
    client.push(['send', get('/last')], 'reply', ['send', get('/more')], 'reply', 'leave', 'rest');
  },
  'the connections run out'(dice, { settings, on, client }) {
    settings.maxConnections = 1;
    if (dice.pick(true, false)) on.drop = [];
    client.push(['send', get('/last')], 'reply', 'another', 'rest');
  },
};

/** Over FastCGI a socket lasts for one request, and each of these gives that request's steps. */
const FASTCGI_ENDINGS = {
  answered: (dice) => [...dice.harmless(), ...dice.handler()],
  'answered and closed': (dice) => [
    ...dice.replyStart(),
    [dice.pick('end', 'ended'), dice.pick(...SIZES)],
    ...dice.delay(),
    ['socket', dice.pick('end', 'destroy', 'destroySoon')],
  ],
  'raw bytes': (dice) => [...dice.delay(), ['raw', dice.pick('write', 'end'), RAW]],
  destroyed: (dice) => [
    ...dice.replyStart(SMALL),
    ...dice.pick(
      [['socket', 'destroy']],
      [['res', 'destroy']],
      [['socket', 'setTimeout', SHORT_MS]],
    ),
  ],
  left: (dice) => [...dice.maybe('listen'), ...dice.replyStart(), ['note', 'begun']],
  banned: () => [],
};

export function inventFastCgiRequest(seed) {
  const dice = new Dice(seed);
  const names = Object.keys(FASTCGI_ENDINGS);
  const ending = names[seed % names.length];
  const ban = dice.pick(['socket', 'destroy'], ['socket', 'end'], ['raw', 'end', RAW]);
  const connection = ['watchSocket', ...(ending === 'banned' ? [ban] : dice.harmless())];
  const requests = [['watch', ...FASTCGI_ENDINGS[ending](dice)]];
  const body = filler(dice.pick(0, 0, 2, 5000, 300_000));
  // An ABORT record would wait behind a large body that nobody reads.
  const isPolite = body.length <= 5000 && dice.pick(true, false);
  return { ending, plan: { on: { connection }, requests }, body, isPolite };
}

export const ENDING_NAMES = Object.keys(ENDINGS);

export function inventScenario(seed) {
  const dice = new Dice(seed);
  const ending = ENDING_NAMES[seed % ENDING_NAMES.length];
  const scenario = { ending, settings: {}, on: {}, requests: [], client: [] };
  if (dice.below(3) > 0) {
    scenario.on.connection = ['watchSocket', ...dice.pick([], [], ['tap']), ...dice.harmless()];
  }
  if (dice.below(4) === 0) {
    scenario.settings[dice.pick('timeout', 'requestTimeout', 'headersTimeout')] = LONG_MS;
  }
  if (dice.below(4) === 0) scenario.on.close = [];
  for (let count = dice.below(3); count > 0; count--) ordinary(dice, scenario);
  ENDINGS[ending](dice, scenario);
  return scenario;
}
