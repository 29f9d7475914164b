import { rounded, whole } from './numbers.js';

const COLUMNS = 2;
const MARGIN = 20;
const PANEL_WIDTH = 430;
const HEADING_HEIGHT = 46;
const ROW_HEIGHT = 24;
const NAME_WIDTH = 110;
const LONGEST_BAR = 170;

/** It brings its own background, since an image cannot know the colour of the page around it. */
const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 }
  .title { font-size: 14px; font-weight: 600 }
  .aside { font-size: 12px; fill: #59636e }
  .page { fill: #ffffff } .peer { fill: #9aa4af } .holdfast { fill: #0969da }
  @media (prefers-color-scheme: dark) {
    text { fill: #f0f6fc } .aside { fill: #9198a1 }
    .page { fill: #0d1117 } .peer { fill: #656c76 } .holdfast { fill: #4493f8 }
  }`;

function remark({ lost, messages }, usualMessages) {
  if (lost > 0) return `lost ${whole(lost)}`;
  return messages < usualMessages ? `${whole(messages)} messages` : '';
}

function panel({ title, unit, chart, results }, brokers) {
  const measured = brokers.filter(({ id }) => id in results);
  const largest = (field) => Math.max(...measured.map(({ id }) => results[id][field]));
  const bars = measured.map(({ id, name }, row) => {
    const result = results[id];
    const y = HEADING_HEIGHT + row * ROW_HEIGHT;
    const width = Math.max(1, Math.round((LONGEST_BAR * result.median) / (largest('median') || 1)));
    const kind = id === 'holdfast' ? id : 'peer';
    const aside = `<tspan class="aside" dx="8">${remark(result, largest('messages'))}</tspan>`;
    return [
      `<text y="${y + 13}">${name}</text>`,
      `<rect class="${kind}" x="${NAME_WIDTH}" y="${y}" width="${width}" height="17"/>`,
      `<text x="${NAME_WIDTH + width + 6}" y="${y + 13}">${rounded(result.median)}${aside}</text>`,
    ];
  });
  return [
    `<text class="title" y="14">${title}</text>`,
    `<text class="aside" y="33">${unit}, ${chart} is better; ${whole(largest('messages'))} messages</text>`,
    ...bars.flat(),
  ];
}

/** A panel of bars for each figure that asks to be drawn. */
export function toSvg({ figures, brokers }) {
  const drawn = figures.filter(({ chart, results }) => chart && Object.keys(results).length > 0);
  const panelHeight = HEADING_HEIGHT + brokers.length * ROW_HEIGHT + MARGIN;
  const width = MARGIN + COLUMNS * PANEL_WIDTH;
  const height = MARGIN + Math.ceil(drawn.length / COLUMNS) * panelHeight;
  const panels = drawn.flatMap((figure, index) => {
    const x = MARGIN + (index % COLUMNS) * PANEL_WIDTH;
    const y = MARGIN + Math.floor(index / COLUMNS) * panelHeight;
    return [`<g transform="translate(${x} ${y})">`, ...panel(figure, brokers), '</g>'];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    '<title>Holdfast beside other brokers: the median of each measure</title>',
    `<style>${STYLE}\n</style>`,
    `<rect class="page" width="${width}" height="${height}" rx="6"/>`,
    ...panels,
    '</svg>\n',
  ].join('\n');
}
