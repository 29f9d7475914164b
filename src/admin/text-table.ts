import { printable } from '../message/printable.ts';

const LONGEST_CELL = 200;

type Cell = string | number;

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${power === 0 ? bytes : (bytes / 1000 ** power).toFixed(1)} ${units[power] ?? ''}`;
}

export function formatDuration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172_800) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86_400)} d`;
}

/** Aligned columns under a heading, with numbers to the right. Without rows, it is empty. */
export function textTable(
  heading: readonly string[],
  rows: readonly (readonly Cell[])[],
): string[] {
  if (rows.length === 0) return [];
  const texts = [heading, ...rows].map((row) => row.map(cellText));
  const widths = heading.map((_, column) => {
    return texts.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0);
  });
  return texts.map((row) => {
    const cells = row.map((text, column) => {
      const width = widths[column] ?? 0;
      return typeof rows[0]?.[column] === 'number' ? text.padStart(width) : text.padEnd(width);
    });
    return cells.join('  ').trimEnd();
  });
}

function cellText(cell: Cell): string {
  if (typeof cell === 'number') return formatCount(cell);
  return printable(cell.length > LONGEST_CELL ? `${cell.slice(0, LONGEST_CELL)}...` : cell);
}
