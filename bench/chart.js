import { shown, summary } from './measure.js';

const [WIDTH, LABELS, BARS, ROW] = [760, 190, 420, 22];
const STYLE = `text{font:13px system-ui,sans-serif;fill:#24292f}.title{font-weight:600}.paper{fill:#fff}
.bar{fill:#8c959f}.ours{fill:#0969da}.floor{fill:#d0d7de}line{stroke:#24292f}
@media(prefers-color-scheme:dark){text{fill:#e6edf3}.paper{fill:#0d1117}.ours{fill:#4493f8}.floor{fill:#3d444d}line{stroke:#e6edf3}}`;

/** A bar for each median, with a line across its range. */
export function chartOf(results) {
  let y = 0;
  const marks = results.flatMap(({ work, unit, figures }) => {
    const rows = Object.entries(figures).map(([name, values]) => ({ name, ...summary(values) }));
    const smallest = Math.min(...rows.map(({ median }) => median));
    // One that is off the scale would flatten all the rest.
    const end = Math.max(...rows.map(({ most }) => (most > 30 * smallest ? 0 : most)));
    const x = (value) => (LABELS + BARS * Math.min(1, value / end)).toFixed(1);
    const title = `<text class="title" x="12" y="${(y += 36)}">${work}: ${unit.endsWith('/s') ? 'more' : 'less'} is better</text>`;
    return [title].concat(
      rows.map(({ name, median, least, most }) => {
        const kind = name === 'Kairos' ? 'ours' : name.startsWith('floor') ? 'floor' : 'bar';
        y += ROW;
        return `<text x="12" y="${y}">${name}</text><rect class="${kind}" x="${LABELS}" y="${y - 12}" width="${(x(median) - LABELS).toFixed(1)}" height="15"/>
<line x1="${x(least)}" x2="${x(most)}" y1="${y - 4.5}" y2="${y - 4.5}"/><text x="${Number(x(most)) + 8}" y="${y}">${median > end ? '… ' : ''}${shown(median, unit)}</text>`;
      }),
    );
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 20}" role="img" aria-label="Kairos beside its peers">
<style>${STYLE}</style><rect class="paper" width="100%" height="100%"/>\n${marks.join('\n')}\n</svg>\n`;
}
