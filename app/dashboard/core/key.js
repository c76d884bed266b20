// The API key. It lasts as long as the tab unless the user asks to keep it, and never enters a URL.

const NAME = "robust-frontier-key";

export const apiKey = () => sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME);

export function forgetKey() {
  sessionStorage.removeItem(NAME);
  localStorage.removeItem(NAME);
}

export function storeKey(key, { keep }) {
  forgetKey();
  (keep ? localStorage : sessionStorage).setItem(NAME, key);
}
