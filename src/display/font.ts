/** Inter, turned into masks of coverage, for what the server itself draws. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import opentype, { type Font, type PathCommand } from 'opentype.js';

const SUBSETS = ['latin', 'latin-ext', 'cyrillic', 'greek', 'vietnamese'];
const CURVE_STEPS = 6;
const SAMPLES_PER_ROW = 5;
const MAX_CACHED_GLYPHS = 1024;

export interface TextStyle {
  readonly size: number;
  readonly weight: 400 | 600;
}

/** `left` and `top` place the mask relative to the pen, which is on the baseline. */
export interface Glyph {
  readonly left: number;
  readonly top: number;
  readonly width: number;
  readonly coverage: Float32Array;
  readonly advance: number;
}

type Point = readonly [x: number, y: number];
type Edge = readonly [from: Point, to: Point];

const fonts = new Map<string, Font>();
const glyphs = new Map<string, Glyph>();

function loadFont(subset: string, weight: number): Font {
  const file = `@fontsource/inter/files/inter-${subset}-${weight}-normal.woff`;
  const font =
    fonts.get(file) ??
    opentype.parse(new Uint8Array(readFileSync(createRequire(import.meta.url).resolve(file))).buffer);
  fonts.set(file, font);
  return font;
}

/** De Casteljau's construction, for curves of any degree. */
function pointOnCurve(controls: readonly Point[], t: number): Point {
  if (controls.length === 1) return controls[0]!;
  const between = ([x, y]: Point, [nextX, nextY]: Point): Point => [x + (nextX - x) * t, y + (nextY - y) * t];
  return pointOnCurve(
    controls.slice(1).map((point, index) => between(controls[index]!, point)),
    t,
  );
}

function edgesOf(commands: readonly PathCommand[]): Edge[] {
  const contours: Point[][] = [];
  for (const command of commands) {
    if (command.type === 'M') contours.push([]);
    const contour = contours.at(-1);
    if (command.type === 'Z' || !contour) continue;
    const end: Point = [command.x, command.y];
    if (command.type === 'Q' || command.type === 'C') {
      const second: Point[] = command.type === 'C' ? [[command.x2, command.y2]] : [];
      const controls = [contour.at(-1)!, [command.x1, command.y1] as const, ...second, end];
      for (let step = 1; step < CURVE_STEPS; step++) contour.push(pointOnCurve(controls, step / CURVE_STEPS));
    }
    contour.push(end);
  }
  return contours.flatMap((points) =>
    points.map((point, index): Edge => [point, points[(index + 1) % points.length]!]),
  );
}

/** The stretches of a horizontal line that lie inside the outline, by the non-zero winding rule. */
function* spansAt(edges: readonly Edge[], y: number): Generator<[start: number, end: number]> {
  const crossings = edges
    .filter(([from, to]) => from[1] <= y !== to[1] <= y)
    .map(([[x0, y0], [x1, y1]]) => ({ x: x0 + ((y - y0) * (x1 - x0)) / (y1 - y0), turn: Math.sign(y1 - y0) }))
    .sort((a, b) => a.x - b.x);
  let winding = 0;
  for (const [index, { x, turn }] of crossings.entries()) {
    winding += turn;
    if (winding !== 0) yield [x, crossings[index + 1]!.x];
  }
}

function rasterize(edges: readonly Edge[]): Omit<Glyph, 'advance'> {
  const along = (axis: 0 | 1): number[] => [0, ...edges.map(([from]) => from[axis])];
  const [left, top] = [Math.floor(Math.min(...along(0))), Math.floor(Math.min(...along(1)))];
  const [width, height] = [Math.ceil(Math.max(...along(0))) - left, Math.ceil(Math.max(...along(1))) - top];
  const coverage = new Float32Array(width * height);
  for (let sample = 0; sample < height * SAMPLES_PER_ROW; sample++) {
    const row = Math.floor(sample / SAMPLES_PER_ROW) * width - left;
    for (const [start, end] of spansAt(edges, top + (sample + 0.5) / SAMPLES_PER_ROW)) {
      for (let x = Math.floor(start); x < end; x++) {
        coverage[row + x]! += (Math.min(end, x + 1) - Math.max(start, x)) / SAMPLES_PER_ROW;
      }
    }
  }
  return { left, top, width, coverage };
}

/** A character that the font lacks comes as a question mark. */
export function glyphOf(character: string, { size, weight }: TextStyle): Glyph {
  const key = [character, size, weight].join();
  const known = glyphs.get(key);
  if (known) return known;
  const subset = SUBSETS.find((candidate) => 0 < loadFont(candidate, weight).charToGlyphIndex(character));
  if (subset === undefined) return glyphOf('?', { size, weight });

  const font = loadFont(subset, weight);
  const outline = font.charToGlyph(character);
  const advance = ((outline.advanceWidth ?? 0) * size) / font.unitsPerEm;
  const glyph = { ...rasterize(edgesOf(outline.getPath(0, 0, size).commands)), advance: Math.round(advance) };
  if (MAX_CACHED_GLYPHS <= glyphs.size) glyphs.clear();
  glyphs.set(key, glyph);
  return glyph;
}

export function textWidth(text: string, style: TextStyle): number {
  return Array.from(text).reduce((width, character) => width + glyphOf(character, style).advance, 0);
}
