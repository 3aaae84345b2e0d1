export const PAGE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --rule: #e2e5ea; --ink: #191d24; --faint: #5d6675;
  --main: #2563d9; --second: #0b8577; --third: #8a46c9; --fourth: #b0700c; --good: #18773c; --warn: #96590a; --bad: #c62b2b;
  --mono: ui-monospace, 'SF Mono', Menlo, 'DejaVu Sans Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1217; --card: #181c23; --rule: #2a303a; --ink: #e5e9ef; --faint: #97a1b1;
    --main: #6ba3ff; --second: #45cdb8; --third: #c49bff; --fourth: #e9b252; --good: #58cf83; --warn: #e9b252; --bad: #ff7b72;
  }
}
* { box-sizing: border-box; margin: 0; }
body {
  max-width: 1320px; margin: auto; padding: 20px; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
a { color: var(--main); text-decoration: none; }
a:hover { text-decoration: underline; }

header { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 12px; margin-bottom: 16px; }
h1 { font-size: 20px; overflow-wrap: anywhere; }
#app { margin-left: 4px; font-weight: 400; }
nav { display: flex; gap: 16px; margin-left: auto; }
#facts { width: 100%; color: var(--faint); overflow-wrap: anywhere; }
#facts span + span::before { content: '\\b7'; margin: 0 8px; }

main, .row, #workers { display: grid; gap: 12px; grid-template-columns: minmax(0, 1fr); }
.row { grid-template-columns: repeat(auto-fit, minmax(min(300px, 100%), 1fr)); }
#objects { align-items: start; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); }
#routes:empty, #objects:empty { display: none; }
[data-state='unreachable'] main { opacity: 0.45; }
.card { padding: 14px 16px; background: var(--card); border: 1px solid var(--rule); border-radius: 8px; }
h2 { font-size: 13px; font-weight: 600; color: var(--faint); }
.reading { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 10px; color: var(--faint); }
.reading strong { font-size: 26px; font-weight: 600; color: var(--ink); }
.alarming strong { color: var(--bad); }

.chart { display: grid; grid-template-columns: auto 1fr; gap: 8px; margin-top: 14px; font-size: 11px; color: var(--faint); }
.axis { display: flex; flex-direction: column; justify-content: space-between; margin: -8px 0; text-align: right; }
svg { width: 100%; height: 110px; overflow: visible; }
path { fill: none; vector-effect: non-scaling-stroke; }
.grid { stroke: var(--rule); }
.line { stroke: var(--tone); stroke-width: 1.75; stroke-linecap: round; stroke-linejoin: round; }
.area { fill: var(--tone); opacity: 0.1; }
.mark { stroke: var(--tone); stroke-dasharray: 3 3; }
.legend { grid-column: 2; display: flex; flex-wrap: wrap; gap: 0 12px; }
.since { margin-right: auto; }
.key::before { content: ''; display: inline-block; width: 10px; height: 3px; margin: 0 5px 3px 0; background: var(--tone); }
.upright::before { width: 2px; height: 10px; margin-bottom: -1px; }

.main, .busy, .running { --tone: var(--main); }
.second { --tone: var(--second); }
.third { --tone: var(--third); }
.fourth { --tone: var(--fourth); }
.serving, .succeeded { --tone: var(--good); }
.idle, .standby, .reload { --tone: var(--faint); }
.booting, .reloading, .draining, .stopping, .waiting { --tone: var(--warn); }
.bad, .crash, .blocked, .unreachable, .crash-loop, .failed, .timed-out, .stopped { --tone: var(--bad); }
.pill {
  padding: 2px 9px; border-radius: 99px; font-size: 12px; font-weight: 600; color: var(--tone);
  background: color-mix(in srgb, var(--tone) 13%, transparent);
}

table { width: 100%; margin-top: 4px; border-collapse: collapse; }
th, td { padding: 6px 9px; text-align: left; white-space: nowrap; }
th { font-size: 12px; font-weight: 500; color: var(--faint); }
td { border-top: 1px solid var(--rule); }
tr.alarming { background: color-mix(in srgb, var(--bad) 8%, transparent); }
.number { text-align: right; }
td.word, td.text { font: 13px/1.5 var(--mono); }
td.text { width: 100%; white-space: normal; overflow-wrap: anywhere; }
@media (max-width: 1200px) { .minor { display: none; } }
@media (max-width: 760px) {
  body { padding: 12px; }
  thead, td:empty { display: none; }
  table, tbody { display: block; }
  tr { display: flex; flex-wrap: wrap; gap: 2px 14px; padding: 8px 0; border-top: 1px solid var(--rule); }
  td { padding: 0; border: 0; }
  td:not(.text, .state)::before { content: attr(data-heading) ' '; font: 12px system-ui, sans-serif; color: var(--faint); }
}
`;
