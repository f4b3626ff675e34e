// The part of the map that needs Leaflet, which the gateway serves only where it is installed.

import { redraw } from '../ui/dom.js';

/**
 * @typedef {{id: string, label: string, point: Point, tone: 'urgent' | 'fresh' | 'old'}} Pin
 * @typedef {{label: string, shape: Shape, tone: 'area' | 'zone' | 'sketch'}} Outline
 */

/** @type {{state: 'unasked' | 'loading' | 'ready' | 'absent'}} */
export const leaflet = { state: 'unasked' };

export async function loadLeaflet() {
  if (leaflet.state !== 'unasked') return;
  leaflet.state = 'loading';
  const parts = [
    Object.assign(document.createElement('link'), { rel: 'stylesheet', href: 'leaflet/leaflet.css' }),
    Object.assign(document.createElement('script'), { src: 'leaflet/leaflet.min.js' }),
  ];
  const loaded = await Promise.all(parts.map((part) => new Promise((settle) => {
    Object.assign(part, { onload: () => settle(true), onerror: () => settle(false) });
    document.head.prepend(part);
  })));
  leaflet.state = loaded.every(Boolean) ? 'ready' : 'absent';
  redraw();
}

/** Leaflet takes a string for markup, and an element as it is. @param {string} text */
const asText = (text) => Object.assign(document.createElement('span'), { textContent: text });

/** @param {Point} point */
const latLng = (point) => L.latLng(point.latitude, point.longitude);

/** @param {L.LatLng} place @returns {Point} */
const pointOf = (place) => ({ latitude: Number(place.lat.toFixed(6)), longitude: Number(place.wrap().lng.toFixed(6)) });

/** Each side goes the shorter way round the earth, as the gateway takes it. @param {Point[]} corners */
function unwrapped(corners) {
  let last = corners[0].longitude;
  return corners.map(({ latitude, longitude }) => L.latLng(latitude, last = longitude + 360 * Math.round((last - longitude) / 360)));
}

/** @param {Shape} shape */
const boundsOf = ({ centre, radius = 0, corners = [] }) => (centre ? latLng(centre).toBounds(2 * radius) : L.latLngBounds(unwrapped(corners)));

/** @param {Point} a @param {Point} b In metres. */
export const distance = (a, b) => Math.round(latLng(a).distanceTo(latLng(b)));

export class MapCanvas {
  /** @type {Map<string, L.Layer>} */
  #layers = new Map();

  /** @param {HTMLElement} element @param {(point: Point) => void} clicked */
  constructor(element, clicked) {
    this.map = L.map(element, { attributionControl: false, minZoom: 2, maxZoom: 19, doubleClickZoom: false, zoomAnimation: false }).setView([20, 0], 2);
    this.map.on('click', (/** @type {L.LeafletMouseEvent} */ event) => clicked(pointOf(event.latlng)));
    L.control.scale().addTo(this.map);
    this.resizing = new ResizeObserver(() => this.map.invalidateSize());
    this.resizing.observe(element);
  }

  close() {
    this.resizing.disconnect();
    this.map.remove();
  }

  centre() {
    return pointOf(this.map.getCenter());
  }

  /** @param {Shape[]} shapes */
  frame(shapes) {
    if (shapes.length > 0) this.map.fitBounds(shapes.map(boundsOf).reduce((all, one) => all.extend(one)), { padding: [50, 50], maxZoom: 15, animate: false });
  }

  /** Only what has changed is drawn again. @param {string | undefined} tiles @param {Outline[]} outlines @param {Pin[]} pins */
  show(tiles, outlines, pins) {
    /** @type {Map<string, () => L.Layer>} */
    const wanted = new Map();
    if (tiles) wanted.set(tiles, () => L.tileLayer(tiles, { maxZoom: 19 }));
    for (const outline of outlines) wanted.set(JSON.stringify(outline), () => outlineLayer(outline));
    for (const pin of pins) wanted.set(JSON.stringify(pin), () => pinLayer(pin));
    for (const [key, layer] of this.#layers) {
      if (!wanted.has(key) && this.#layers.delete(key)) layer.remove();
    }
    for (const [key, make] of wanted) {
      if (!this.#layers.has(key)) this.#layers.set(key, make().addTo(this.map));
    }
  }
}

/** @param {Outline} outline */
function outlineLayer({ label, shape, tone }) {
  const options = { className: `outline ${tone}`, interactive: false };
  const drawn = shape.centre ? L.circle(latLng(shape.centre), { ...options, radius: shape.radius }) : L.polygon(unwrapped(shape.corners ?? []), options);
  const bounds = boundsOf(shape);
  const caption = L.tooltip({ permanent: true, direction: 'top', className: `caption ${tone}` }).setContent(asText(label)).setLatLng([bounds.getNorth(), bounds.getCenter().lng]);
  return L.layerGroup(label ? [drawn, caption] : [drawn]);
}

/** @param {Pin} pin */
function pinLayer({ label, point, tone }) {
  const marker = L.circleMarker(latLng(point), { ...tone === 'urgent' ? { radius: 11, pane: 'markerPane' } : { radius: 7 }, className: `pin ${tone}`, interactive: false });
  return label ? marker.bindTooltip(asText(label), { permanent: true, direction: 'right', offset: [8, 0], className: `caption ${tone}` }) : marker;
}
