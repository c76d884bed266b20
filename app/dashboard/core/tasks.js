// Work that the user can overtake by leaving the view or by choosing something else.

export const isAbort = (error) => error?.name === "AbortError";

/** A function that gives a fresh signal and aborts the one it gave before. All end with `parent`. */
export function onlyLatest(parent) {
  let controller = new AbortController();
  parent?.addEventListener("abort", () => controller.abort());
  return () => {
    controller.abort();
    controller = new AbortController();
    if (parent?.aborted) controller.abort();
    return controller.signal;
  };
}

export async function pause(milliseconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, milliseconds));
  signal.throwIfAborted();
}
