// Views describe elements, and the page is altered in place to match. So a live update never takes the focus, a
// half-typed word or a held button away. Strings only ever become text.

/**
 * Of the props, `key` tells a list's items apart, and `mount` is given a new element whose children it then owns.
 * @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Props
 * @typedef {{tag: string, props: Props, children: View[]}} Tag
 * @typedef {Tag | string | number | false | null | undefined} Leaf
 * @typedef {Leaf | Leaf[] | (Leaf | Leaf[])[]} View
 */

/** @type {WeakMap<Node, {key: string, props: Props}>} */
const drawn = new WeakMap();

/** @param {string} name A tag with its classes, like `button.primary`. @param {Props} [props] @param {View[]} children @returns {Tag} */
export function h(name, props = {}, ...children) {
  const [tag, ...classes] = name.split('.');
  return { tag, props: { ...props, class: [...classes, props.class].filter(Boolean).join(' ') || undefined }, children };
}

/** @param {unknown[]} views @param {string} path @param {Map<string, Tag | string>} found */
function flatten(views, path, found) {
  views.forEach((view, index) => {
    if (Array.isArray(view)) {
      flatten(view, `${path}${index}.`, found);
    } else if (typeof view === 'object' && view) {
      const tag = /** @type {Tag} */ (view);
      const key = `${path}${tag.props.key ?? index} ${tag.tag}`;
      found.set(found.has(key) ? `${key} ${index}` : key, tag);
    } else if (view || view === 0) {
      found.set(`${path}${index}`, String(view));
    }
  });
  return found;
}

/** @param {Element} parent @param {View[]} views */
export function render(parent, views) {
  const wanted = flatten(views, '', new Map());
  /** @type {Map<string, ChildNode>} */
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const key = drawn.get(node)?.key ?? '';
    if (wanted.has(key)) kept.set(key, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [key, view] of wanted) {
    const node = kept.get(key) ?? (typeof view === 'string' ? new Text() : document.createElement(view.tag));
    if (typeof view !== 'string') update(/** @type {Element} */ (node), view);
    else if (node.nodeValue !== view) node.nodeValue = view;
    drawn.set(node, { key, props: typeof view === 'string' ? {} : view.props });
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    const mount = typeof view !== 'string' && !kept.has(key) && view.props.mount;
    if (typeof mount === 'function') queueMicrotask(() => mount(node));
  }
}

/** @param {Element} element @param {Tag} view */
function update(element, { props, children }) {
  const before = drawn.get(element)?.props ?? {};
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (value === before[name] || name === 'key' || name === 'mount') continue;
    if (name.startsWith('on')) Reflect.set(element, name, value || null);
    else if (value === undefined || (value === false && !name.startsWith('aria-'))) element.removeAttribute(name);
    else element.setAttribute(name, String(value));
  }
  if (!props.mount || children.length > 0) render(element, children);
}

let draw = () => {};
let due = false;

/** @param {() => void} whole Draws the whole console. */
export function drawWith(whole) {
  draw = whole;
  redraw();
}

/** It does not wait for an animation frame, which never comes in a hidden tab that must still sound an emergency. */
export function redraw() {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    draw();
  });
}
