// Positions, areas and hazard zones: on a map where there can be one, and always as lists.

import { get } from '../data/api.js';
import { may, standing } from '../data/live.js';
import { Source } from '../data/source.js';
import { h, redraw } from '../ui/dom.js';
import { actions, badge, button, heading, searchBox } from '../ui/parts.js';
import { ago, coordinates, count, matches, nameOf, now } from '../ui/words.js';
import { askToRemove } from './item-editor.js';
import { MapCanvas, leaflet, loadLeaflet } from './map-canvas.js';
import { addPoint, dropSketch, sketchPoints, sketchTools, sketchedShape } from './map-sketch.js';

/** A position is shown as old after this many ms. */
const freshTime = 10 * 60 * 1000;
const mostShown = 300;

const known = new Source(/** @type {MapView} */ ({ positions: [] }), () => get('/map'), 1000);
const [areas, zones] = ['/areas', '/zones'].map((path) =>
  new Source(/** @type {Place[]} */ ([]), async () => (may('admin', 'zones', 'observe') ? get(path) : []), 1000));

/** @type {MapCanvas | undefined} */
let canvas;
/** Whom the map is still to be centred on. Empty is everything. @type {string | undefined} */
let framing;
let search = '';

/** Those in emergency come first, and are never left out. */
function positions() {
  const urgent = new Map(standing.value.filter((s) => s.user.location).map((s) => [s.user.id, { user: s.user, reported: s.located }]));
  const others = known.value.positions.filter(({ user }) => !urgent.has(user.id) && matches(search, user.alias, user.id, user.agency));
  return [...urgent.values(), ...others].map(({ user, reported }) => ({
    user, reported, point: /** @type {Point} */ (user.location),
    tone: /** @type {'urgent' | 'fresh' | 'old'} */ (urgent.has(user.id) ? 'urgent' : reported && now() - Date.parse(reported) < freshTime ? 'fresh' : 'old'),
  }));
}

/** Units at one spot share a pin, since their names would hide each other. @param {ReturnType<typeof positions>} shown */
function pinsOf(shown) {
  /** @type {Map<string, import('./map-canvas.js').Pin>} */
  const pins = new Map();
  for (const { user, point, tone } of shown) {
    const id = `${point.latitude.toFixed(4)} ${point.longitude.toFixed(4)}`;
    const label = `${tone === 'urgent' ? '⚠ ' : ''}${nameOf(user)}${tone === 'old' ? ' (old)' : ''}`;
    const first = pins.get(id);
    pins.set(id, first ? { ...first, label: `${first.label}, ${label}`.slice(0, 60) } : { id, label, point, tone });
  }
  return [...pins.values()];
}

/** @param {MapCanvas} on @param {ReturnType<typeof positions>} shown */
function paint(on, shown) {
  const sketched = sketchedShape();
  on.show(known.value.tiles, [
    ...areas.value.map((shape) => /** @type {const} */ ({ label: `Area: ${shape.name}`, shape, tone: 'area' })),
    ...zones.value.map((shape) => /** @type {const} */ ({ label: `Hazard: ${shape.name}`, shape, tone: 'zone' })),
    ...sketched ? [/** @type {const} */ ({ label: '', shape: sketched, tone: 'sketch' })] : [],
  ], [...pinsOf(shown), ...sketchPoints().map((point) => /** @type {const} */ ({ id: '', label: '', point, tone: 'old' }))]);
  if (framing === undefined || !known.loaded || !areas.loaded || !zones.loaded) return;
  const wanted = shown.find(({ user }) => user.id === framing);
  const everything = [...shown.map(({ point }) => ({ centre: point })), ...areas.value, ...zones.value];
  on.frame(wanted ? [{ centre: wanted.point }] : everything);
  if (everything.length > 0) framing = undefined;
}

/** @param {HTMLElement} element */
function mount(element) {
  canvas?.close();
  canvas = new MapCanvas(element, addPoint);
  framing ??= '';
  redraw();
}

/** @param {Shape} shape @param {string} name */
const showButton = (shape, name) => leaflet.state === 'ready' && button('Show', () => canvas?.frame([shape]), { 'aria-label': `Show ${name}` });

/** @param {string} title @param {Place[]} places @param {{path: string, noun: string}} kind @param {boolean} removable */
const placesView = (title, places, kind, removable) => places.length > 0 && h('section.panel', {}, h('h2', {}, title), h('ul.members', {}, places.map((place) =>
  h('li', { key: place.name },
    h('span', {}, place.name, h('small', {}, place.centre ? `${place.radius} m round ${coordinates(place.centre)}` : count(place.corners?.length ?? 0, 'corner'))),
    actions(showButton(place, place.name), removable && button('Remove…', () => askToRemove(kind, place)))))));

function view() {
  const all = positions();
  const shown = all.slice(0, mostShown);
  if (canvas?.map.getContainer().isConnected) paint(canvas, shown);
  return [
    h('div.chart', {},
      heading('Map', leaflet.state === 'ready' && [sketchTools(() => canvas?.centre()), button('Show all', () => (framing = ''))]),
      leaflet.state === 'absent' && h('p.alarm', {}, 'There is no map, because the gateway’s machine lacks the package libjs-leaflet. The lists still have every position.'),
      leaflet.state === 'ready' && [
        h('div.canvas', { mount, role: 'application', 'aria-label': 'Map' }),
        h('small', {}, known.value.tiles ? known.value.attribution : 'There is no background, since the site names no tile server. North is up.'),
      ]),
    h('aside', {},
      h('section.panel', {}, h('h2', {}, 'Positions'), searchBox('Find a unit', search, (text) => (search = text)),
        all.length === 0 && h('p.dim', {}, 'None has been reported.'),
        h('ul.members', {}, shown.map(({ user, point, reported, tone }) => h('li', { key: user.id },
          h('span', {}, nameOf(user), ' ', tone === 'urgent' && badge('⚠ Emergency', 'bad'), h('small', {}, `${coordinates(point)}, ${reported ? ago(reported) : 'age unknown'}`)),
          showButton({ centre: point }, nameOf(user))))),
        all.length > shown.length && h('p.failure', {}, `${all.length - shown.length} more are neither listed nor drawn. Find them by name.`)),
      placesView('Hazard zones', zones.value, { path: '/zones', noun: 'hazard zone' }, may('zones', 'admin')),
      placesView('Areas', areas.value, { path: '/areas', noun: 'area' }, may('admin'))),
  ];
}

/** @param {string} user */
function open(user) {
  framing = user;
  dropSketch();
  void loadLeaflet();
}

/** @type {import('../shell/navigation.js').Page} */
export const mapPage = { title: 'Map', view, open, sources: [known, areas, zones], events: ['location', 'device', 'directory', 'heartbeat'] };
