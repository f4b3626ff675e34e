// Drawing a circle or an outline, and making an area, a hazard zone or a regroup of it.

import { send } from '../data/api.js';
import { live, may } from '../data/live.js';
import { ask } from '../ui/dialog.js';
import { h, redraw } from '../ui/dom.js';
import { actions, button, field, input, select, textOf } from '../ui/parts.js';
import { groupOptions } from './directory.js';
import { makeRegroup } from './dispatch.js';
import { distance } from './map-canvas.js';

/** @type {{circle: boolean, points: Point[]} | undefined} */
let sketch;

export const sketchPoints = () => sketch?.points ?? [];

export function dropSketch() {
  sketch = undefined;
}

/** A circle keeps its centre, and takes each later point for its edge. @param {Point} point */
export function addPoint(point) {
  if (sketch) sketch.points = [...sketch.points.slice(0, sketch.circle ? 1 : undefined), point];
  redraw();
}

/** @returns {Shape | undefined} */
export function sketchedShape() {
  if (!sketch || sketch.points.length < (sketch.circle ? 2 : 3)) return undefined;
  const [centre, edge] = sketch.points;
  return sketch.circle ? { centre, radius: distance(centre, edge) } : { corners: sketch.points };
}

/** @param {string} title @param {import('../ui/dom.js').Leaf[]} more @param {(name: string, data: FormData) => Promise<void>} save */
const askToSave = (title, more, save) => ask({
  title, verb: 'Save', body: [field('Name', input('name', { required: true })), ...more],
  submit: (data) => save(textOf(data, 'name'), data).then(dropSketch),
});

/** @param {string} name */
const siteName = (name) => name.replace(/\s+/g, '-');

/** @param {Shape} shape */
const saveButtons = (shape) => [
  may('zones', 'admin') && button('Hazard zone…', () => askToSave('Make a hazard zone',
    [field('Group', select('group', groupOptions()), 'You are alerted when one of its members is inside, and so are they.')],
    (name, data) => send('POST', '/zones', { name: siteName(name), group: data.get('group'), dispatchers: [live.me?.name], ...shape })), { class: 'primary' }),
  may('admin') && button('Area…', () => askToSave('Make an area', [], (name) => send('POST', '/areas', { name: siteName(name), ...shape }))),
  may('regroup') && button('Regroup…', () => askToSave('Regroup whoever is inside', [], (alias) => makeRegroup('area', { alias, area: shape }))),
];

/** @param {() => Point | undefined} centre The map's, for those who draw by keyboard. */
export function sketchTools(centre) {
  if (!may('zones', 'admin', 'regroup')) return null;
  if (!sketch) return actions(button('Draw a circle', () => (sketch = { circle: true, points: [] })), button('Draw an outline', () => (sketch = { circle: false, points: [] })));
  const shape = sketchedShape();
  const next = sketch.circle ? `Click its ${sketch.points.length === 0 ? 'centre' : 'edge'}.` : 'Click each corner in turn.';
  return actions(
    h('strong', { role: 'status' }, shape ? `${shape.radius ? `Radius ${shape.radius} m. ` : ''}Save as:` : next),
    shape && saveButtons(shape),
    button('Point at map centre', () => [centre()].forEach((point) => point && addPoint(point))),
    button('Discard', dropSketch));
}
