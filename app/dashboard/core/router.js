// Views by URL. The path stands after the #, so a reload or a proxy's prefix needs nothing from the server.

/** The address of a view. Empty parameters are left out. */
export function link(path, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null && value !== ""));
  return query.size ? `#${path}?${query}` : `#${path}`;
}

export function go(path, parameters) {
  location.hash = link(path, parameters);
}

function rewrite(state, address) {
  try {
    history.replaceState(state, "", address);
  } catch (error) {
    // Browsers limit how often and how much a page may write here. The view works without it.
    console.warn(error);
  }
}

/** Keep `state` in the history's entry, where a reload or the back button finds it again. */
export const keep = (state) => rewrite(state);

/** Put what the view shows now into the address bar, without drawing the view again. */
export function remember(path, parameters) {
  rewrite(history.state, link(path, parameters));
}

/** The first of `routes`, pairs of a pattern such as "/frontiers/:id" and a view, that the address matches. */
export function currentRoute(routes) {
  const [path, query] = (location.hash.slice(1) || "/").split("?");
  for (const [pattern, view] of routes) {
    const found = path.match(`^${pattern.replaceAll(/:(\w+)/g, "(?<$1>[\\w-]+)")}$`);
    if (found) return { view, parameters: { ...Object.fromEntries(new URLSearchParams(query)), ...found.groups } };
  }
  return null;
}

/** Draw the current view again. */
export const redraw = () => dispatchEvent(new Event("hashchange"));
