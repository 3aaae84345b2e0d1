export const PAGE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --rule: #e2e5ea; --ink: #191d24; --faint: #5d6675;
  --main: #2563d9; --good: #18773c; --warn: #96590a; --bad: #c62b2b;
  --line0: #2563d9; --line1: #e07800; --line2: #12924f; --line3: #d6249f;
  --line4: #12b0cc; --line5: #30343c; --line6: #8a46e0; --line7: #9a9a00;
  --mono: ui-monospace, 'SF Mono', Menlo, 'DejaVu Sans Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1217; --card: #181c23; --rule: #2a303a; --ink: #e5e9ef; --faint: #97a1b1;
    --main: #6ba3ff; --good: #58cf83; --warn: #e9b252; --bad: #ff7b72;
    --line0: #5b93ff; --line1: #ff9a3c; --line2: #45c96f; --line3: #ff6ec7;
    --line4: #4fe3f0; --line5: #e5e9ef; --line6: #b088ff; --line7: #d8d83a;
  }
}
* { box-sizing: border-box; margin: 0; }
body {
  max-width: 1320px; margin: auto; padding: 20px; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
a { color: var(--main); text-decoration: none; }
a:hover { text-decoration: underline; }

header { display: flex; align-items: baseline; gap: 12px; margin-bottom: 10px; }
h1 { font-size: 20px; font-weight: 400; overflow-wrap: anywhere; }
#name { margin-left: 4px; font-weight: 700; }
nav { display: flex; gap: 16px; margin-left: auto; }
#facts { margin: 8px 0 12px; color: var(--faint); overflow-wrap: anywhere; }
#facts span { display: inline-block; }
#facts span:not(:last-child)::after { content: '\\b7'; margin: 0 8px; }

.verdict {
  display: flex; flex-wrap: wrap; align-items: baseline; gap: 2px 16px; padding: 10px 16px;
  border-left: 5px solid var(--tone); border-radius: 8px; overflow-wrap: anywhere;
  background: color-mix(in srgb, var(--tone) 12%, var(--card));
}
.verdict strong { font-size: 18px; color: var(--tone); }
.verdict ul { flex: 1 1 320px; padding-left: 18px; }
.verdict ul:empty { display: none; }
.is-stale #verdict { position: sticky; top: 0; z-index: 200; }
.is-stale main, .is-stale #facts { opacity: 0.45; }

main, #figures, #objects { display: grid; gap: 12px; grid-template-columns: minmax(0, 1fr); }
#tables { display: contents; }
#charts { display: grid; gap: 12px; grid-template-columns: repeat(6, minmax(0, 1fr)); }
#charts > * { grid-column: span 2; }
#charts > :nth-child(n + 4) { grid-column: span 3; }
#figures { grid-template-columns: repeat(auto-fit, minmax(min(200px, 100%), 1fr)); }
#objects { align-items: start; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); }
main > :empty, main #charts[hidden] { display: none; }
.card { padding: 14px 16px; background: var(--card); border: 1px solid var(--rule); border-radius: 8px; }
h2 { font-size: 13px; font-weight: 600; color: var(--faint); }
.reading { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 10px; color: var(--faint); }
.reading strong { font-size: 26px; font-weight: 600; color: var(--ink); }
.alarming strong { color: var(--bad); }
#charts .reading span { width: 100%; font-size: 13px; }

.plot { margin-top: 4px; overflow: hidden; }
.uplot { font-family: inherit; }
.u-legend { margin: 0; font-size: 12px; text-align: left; }
.u-legend tr { display: inline-block; margin-right: 10px; padding: 0; border: 0; }
.u-legend th, .u-legend td { padding: 0 4px 0 0; border: 0; font-weight: 400; }
.u-legend tr:first-child .u-marker { display: none; }
.u-legend .u-marker { width: 14px; height: 0; border-width: 3px 0 0 !important; }
.plot .mark { position: absolute; top: calc(-11px * var(--lane)); bottom: 0; border-left: 1px dashed var(--tone); pointer-events: none; }
.plot .sign { position: absolute; left: -6px; top: -11px; z-index: 1; pointer-events: auto; }
.sign { display: inline-block; width: 11px; height: 10px; background: var(--tone); }
.reload > .sign { clip-path: circle(5px); }
.failed-reload > .sign { clip-path: polygon(50% 0, 100% 100%, 0 100%); }
.rollback > .sign { clip-path: polygon(0 50%, 50% 0, 100% 50%, 50% 100%); }
.crash > .sign { clip-path: inset(1px); }
#marks ul { display: flex; flex-wrap: wrap; gap: 2px 20px; padding: 0 4px; list-style: none; font-size: 13px; }
#marks .sign { margin-right: 6px; }

.verdict, .pill, .reload { --tone: var(--faint); }
:is(.verdict, .pill):is(.ok, .serving, .succeeded) { --tone: var(--good); }
.pill:is(.busy, .running, .under-way) { --tone: var(--main); }
.verdict.degraded, .failed-reload, .pill:is(.booting, .draining, .waiting) { --tone: var(--warn); }
.rollback, .pill.rolled-back { --tone: var(--line6); }
.verdict:is(.down, .unreachable), .crash,
.pill:is(.blocked, .unhealthy, .crash-loop, .failed, .timed-out, .stopped) { --tone: var(--bad); }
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
@media (max-width: 1000px) { #charts > :nth-child(n) { grid-column: span 3; } #charts > :last-child { grid-column: span 6; } }
@media (max-width: 760px) {
  body { padding: 12px; }
  #charts > :nth-child(n) { grid-column: span 6; }
  .troubled, .troubled tr.alarming { order: -1; }
  .rows thead, .rows td:empty { display: none; }
  .rows, .rows tbody { display: flex; flex-direction: column; }
  .rows tr { display: flex; flex-wrap: wrap; gap: 2px 14px; margin: 0 -16px; padding: 8px 16px; border-top: 1px solid var(--rule); }
  .rows td { padding: 0; border: 0; }
  .rows td:not(.text, .state)::before { content: attr(data-heading) ' '; font: 12px system-ui, sans-serif; color: var(--faint); }
}
`;
