// A source may give OpenMetrics or UTF-8 names, but the page is always in the text format 0.0.4.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SourceTexts } from '../../dist/monitor/sources/index.js';
import { parseExposition } from '../../dist/monitor/sources/parse.js';
import { fullTest } from '../support/extent.mjs';
import { runProgram } from '../support/processes.mjs';
import { needs } from '../support/programs.mjs';

/** Each has a source's lines, and the lines that are served, where W is the worker's label. */
const CASES = {
  'a counter': [
    [
      '# TYPE a_seconds counter',
      '# UNIT a_seconds seconds',
      '# HELP a_seconds Say \\"a\\", \\\\" or \\d.',
      'a_seconds_total 1 # {id="x} y"} 1 1.5',
      'a_seconds_created 1.7e9',
    ],
    [
      '# HELP a_seconds_total Say "a", \\\\" or \\\\d.',
      '# TYPE a_seconds_total counter',
      'a_seconds_total{W} 1',
      '# TYPE a_seconds_created gauge',
      'a_seconds_created{W} 1.7e9',
    ],
  ],
  'a counter and a gauge that were declared under one name': [
    ['# TYPE b counter', 'b_total 1', '# HELP b Level.', '# TYPE b gauge', 'b 2'],
    ['# TYPE b_total counter', 'b_total{W} 1', '# HELP b Level.', '# TYPE b gauge', 'b{W} 2'],
  ],
  'a suffixed name with a type of its own': [
    ['# TYPE c counter', 'c 1', '# TYPE c_total gauge', 'c_total 2'],
    ['# TYPE c counter', 'c{W} 1', '# TYPE c_total gauge', 'c_total{W} 2'],
  ],
  info: [
    ['# TYPE d info', 'd_info{v="1"} 1', '# TYPE e_info info', 'e_info 1'],
    ['# TYPE d_info gauge', 'd_info{v="1",W} 1', '# TYPE e_info gauge', 'e_info{W} 1'],
  ],
  'stateset and unknown': [
    ['# TYPE f stateset', 'f{f="on"} 1', '# TYPE g unknown', 'g 1'],
    ['# TYPE f gauge', 'f{f="on",W} 1', '# TYPE g untyped', 'g{W} 1'],
  ],
  gaugehistogram: [
    ['# TYPE h gaugehistogram', 'h_bucket{le="+Inf"} 2', 'h_gcount 2', 'h_gsum 3'],
    [
      ...['# TYPE h_bucket gauge', 'h_bucket{le="+Inf",W} 2'],
      ...['# TYPE h_gcount gauge', 'h_gcount{W} 2', '# TYPE h_gsum gauge', 'h_gsum{W} 3'],
    ],
  ],
  'a summary whose times of creation stand between its series': [
    ['# TYPE i summary', 'i_count{a="1"} 1', 'i_created{a="1"} 5', 'i_count{a="2"} 2'],
    [
      ...['# TYPE i summary', 'i_count{a="1",W} 1', 'i_count{a="2",W} 2'],
      ...['# TYPE i_created gauge', 'i_created{a="1",W} 5'],
    ],
  ],
  'timestamps, of which the last counts': [
    ['j 1 1700000000.5', 'j 2 +1.8e9 # {} 1'],
    ['# TYPE j untyped', 'j{W} 2'],
  ],
  'numbers and escapes that only OpenMetrics spells out': [
    ['k{a="\\d\\""} -infinity', 'k{a="\\\\"} nan'],
    ['# TYPE k untyped', 'k{a="\\\\d\\"",W} -infinity', 'k{a="\\\\",W} nan'],
  ],
  'quoted names': [
    [
      '# HELP "l.é 😀" Text.',
      '# TYPE "l.é 😀" counter',
      '{"l.é 😀_total", "a:\\"}"="é", "worker"="x"} 1',
      '# TYPE "1m" histogram',
      '{"le"="+Inf","1m_bucket"} 1',
    ],
    [
      ...['# HELP l_____total Text.', '# TYPE l_____total counter'],
      'l_____total{a___="é",exported_worker="x",W} 1',
      ...['# TYPE _m histogram', '_m_bucket{le="+Inf",W} 1'],
    ],
  ],
  'series whose names and labels run together alike': [
    ['n{op="1"} 1', 'no{p="1"} 1'],
    ['# TYPE n untyped', 'n{op="1",W} 1', '# TYPE no untyped', 'no{p="1",W} 1'],
  ],
};

function pageOf(lines, workers) {
  const sources = new SourceTexts({ processes: () => workers.map((pid) => ({ pid })) }, () => {});
  const answer = { text: [...lines, '# EOF\n'].join('\n') };
  for (const pid of workers) sources.hear({ pid, worker: String(pid), source: 0, answer });
  return sources.render('');
}

for (const [name, [given, served]] of Object.entries(CASES)) {
  test(`a source is served with ${name}`, () => {
    const page = pageOf(given, [0]).replaceAll('worker="0"', 'W');
    assert.deepEqual(page.split('\n').slice(2, -1), [
      'bladefcgi_metrics_sources_failing 0',
      ...served,
    ]);
  });
}

test('text that would spoil the page fails its source', () => {
  for (const [text, cause] of [
    ['{a="1"} 1', /needs one name/],
    ['a{"b"} 1', /needs one name/],
    ['{""} 1', /empty name/],
    ['a{b} 1', /malformed labels/],
    ['a{"b.c"="1",b_c="2"} 1', /repeats a label/],
    ['a{"..name.."="b"} 1', /repeats a label/],
    ['{"a.b"} 1\na_b 1', /repeats a series/],
    ['a 1\n# TYPE a gauge', /changes a type/],
    ['# TYPE a gauge\na 1\n# TYPE a counter\na{b="1"} 1', /changes a type/],
    ['# TYPE a constructor', /unknown type/],
    ['a -nan', /no sample/],
  ]) {
    assert.throws(() => parseExposition(text, ['worker', '"0"']), cause, text);
  }
});

fullTest('Prometheus reads all of that, from two workers', needs('promtool'), async () => {
  const all = Object.values(CASES).flatMap(([given]) => given);
  const input = pageOf(all, [0, 1]);
  assert.match(input, /^bladefcgi_metrics_sources_failing 0$/m);
  // Status 3 is for advice on names, and 1 for text that cannot be read.
  const { code, stderr } = await runProgram('promtool', ['check', 'metrics'], { input });
  assert.ok([0, 3].includes(code), stderr);
});
