/** The page's style sheet. It follows the reader's choice of light or dark. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #fafaf8; --card: #fff; --text: #1f2429; --quiet: #59626c; --line: #d9dde1; --well: #f0f2f3; --link: #1558a8;
  --good: #1b6e45; --caution: #8a5a00; --bad: #b3261e;
  --free: #eaedf0; --used: #7fa6cf; --metadata: #d3d8de; --stripe: #8a949f;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #14171a; --card: #1c2024; --text: #e4e7ea; --quiet: #a0a9b3; --line: #363c43; --well: #272c32; --link: #8dbdf5;
    --good: #6fcf9a; --caution: #e5b95c; --bad: #ff958c;
    --free: #292f35; --used: #4b77a6; --metadata: #3a424b; --stripe: #77828e;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body {
  max-width: 62rem; margin: 0 auto; padding: 2rem 1.25rem; background: var(--page); color: var(--text);
  font: 1rem/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif; overflow-wrap: anywhere;
}
code, pre { font: 0.875em/1.5 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; white-space: pre-wrap; }
pre { margin: 0.5rem 0 0; padding: 0.55rem 0.8rem; border-radius: 6px; background: var(--well); user-select: all; }
p { margin: 0.5rem 0; }
b { font-weight: 600; }
a { color: var(--link); text-underline-offset: 0.15em; }
:focus-visible { outline: 2px solid var(--link); outline-offset: 2px; }
article + article, nav + article { margin-top: 4rem; }
footer { margin-top: 3rem; font-size: 0.875rem; }
footer, .quiet, .target, figcaption, dt, thead, output, .explanation, summary code { color: var(--quiet); }
.good, .repaired { --tone: var(--good); }
.caution, .dry-run .repaired { --tone: var(--caution); }
.bad, .open { --tone: var(--bad); }
.noted { --tone: var(--quiet); }

.verdict, figure, .table, .code { border: 1px solid var(--line); border-radius: 8px; background: var(--card); }
.verdict { padding: 1.25rem 1.5rem; border-left: 5px solid var(--tone); }
.headline { display: flex; align-items: center; gap: 0.6rem; margin: 0; font-size: 1.6rem; font-weight: 600; line-height: 1.25; }
.target { margin: 0.35rem 0 0.9rem; }
.sign { flex: none; width: 1.1em; height: 1.1em; vertical-align: -0.2em; fill: var(--tone); }
.sign path { fill: none; stroke: var(--card); stroke-width: 2.5; stroke-linecap: round; stroke-linejoin: round; }
.facts { display: flex; flex-wrap: wrap; gap: 0.5rem 3rem; margin: 1rem 0 0; padding: 0 1.8rem; }
dt { font-size: 0.8125rem; }
dd { margin: 0; font-weight: 600; }
.notices { padding: 0 1.8rem; font-size: 0.9375rem; }
.notices > * { margin: 0.75rem 0 0; }
.notices ul { padding-left: 1.1rem; white-space: pre-wrap; }
.notices summary, ::placeholder { color: var(--quiet); }
.cause, .step { white-space: pre-wrap; }
.part { margin: 2rem 0 0.6rem; font-size: 1.2rem; font-weight: 600; }
.left-out { padding: 0.3rem 0.75rem; border-left: 3px dotted var(--caution); font-size: 0.9375rem; }

.skip:not(:focus) { position: absolute; clip-path: inset(50%); }
nav .table { margin-top: 1rem; }
.table { overflow: auto; }
.table[tabindex] { max-height: 26rem; }
table { width: 100%; border-collapse: collapse; font-size: 0.9375rem; }
.files { min-width: 34rem; }
th, td { padding: 0.4rem 0.9rem; text-align: left; vertical-align: baseline; font-weight: 400; }
thead th { position: sticky; top: 0; background: var(--card); font-size: 0.8125rem; white-space: nowrap; }
tbody tr { border-top: 1px solid var(--line); }
.files th:first-child { min-width: 11rem; }
.files td { overflow-wrap: break-word; }
.files td code { overflow-wrap: anywhere; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }

figure { margin: 0; padding: 0.9rem 1rem; container-type: inline-size; }
figcaption { font-size: 0.8125rem; }
.picture { overflow-x: auto; padding: 0 4px; }
.picture svg { display: block; min-width: 44rem; overflow: visible; }
.goes-on { display: none; margin: 0 0 0.4rem; font-size: 0.8125rem; font-weight: 600; text-align: right; }
@container (max-width: 44.4rem) {
  .goes-on { display: block; }
  .picture { border-right: 2px dashed var(--stripe); }
}
.picture text { fill: var(--quiet); font-size: 12px; font-variant-numeric: tabular-nums; }
.definitions { position: absolute; width: 0; height: 0; }
#stripes rect { fill: var(--metadata); }
#stripes path { stroke: var(--stripe); stroke-width: 1.2; }
.free { fill: var(--free); }
.used { fill: var(--used); }
.metadata { fill: url(#stripes); }
.unknown { fill: none; stroke: var(--caution); stroke-dasharray: 1 2; }
.mark { fill: var(--tone); stroke: var(--card); }
.mark path { fill: none; stroke-width: 1.8; stroke-linecap: round; stroke-linejoin: round; }
.key { display: flex; flex-wrap: wrap; gap: 0.2rem 1.25rem; margin: 0.6rem 0 0.3rem; padding: 0; color: var(--text); }
.key li { display: flex; align-items: center; gap: 0.35rem; }
.key svg { width: 1rem; height: 1rem; }
.places { margin-top: 0.5rem; font-size: 0.9375rem; }
.places thead th { position: static; background: none; }
summary { cursor: pointer; border-radius: 6px; }

.filter { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem 1.25rem; }
.filter label { display: flex; align-items: center; gap: 0.5rem; white-space: nowrap; }
input, select {
  min-width: 0; padding: 0.35rem 0.6rem; border: 1px solid var(--stripe); border-radius: 6px;
  background: var(--card); color: inherit; font: inherit;
}
input { width: min(20rem, 60vw); }
.pass > :first-child { margin: 1.25rem 0 0.4rem; color: var(--quiet); font-size: 0.9375rem; font-weight: 600; }
.code { margin: 0.4rem 0; }
.code summary { display: flow-root list-item; padding: 0.55rem 0.9rem; }
.code summary code { margin-left: 0.4rem; }
.code summary > span { float: right; }
.code > p { margin: 0 0.9rem 0.6rem; font-size: 0.9375rem; }
.code ul { margin: 0; padding: 0; font-size: 0.9375rem; }
.code li { display: flex; align-items: baseline; gap: 0.75rem; padding: 0.4rem 0.9rem; border-top: 1px solid var(--line); }
.code li .badge { flex: none; width: 7.5rem; }
.code :target { background: var(--well); outline: 2px solid var(--link); outline-offset: -2px; scroll-margin-top: 8rem; }
.badge { color: var(--tone); font-size: 0.8125rem; font-weight: 600; white-space: nowrap; }
.badge + .badge { margin-left: 0.9rem; }
.badge::before { display: inline-block; width: 1.25em; }
.badge.open::before { content: "\\2715" / ""; }
.badge.repaired::before { content: "\\2713" / ""; }
.badge.noted::before { content: "\\25C6" / ""; }

@media (max-width: 40rem) {
  body { padding: 1rem 0.75rem; }
  .verdict { padding: 1rem; }
  .headline { font-size: 1.3rem; }
  .code li { flex-direction: column; gap: 0; }
}
@media print {
  .filter, .goes-on { display: none; }
  .picture svg { min-width: 0; }
  .table[tabindex] { max-height: none; }
}
`;
