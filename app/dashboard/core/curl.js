// A request as a shell command.

/** Within single quotes a POSIX shell reads nothing, so only the quote itself needs care. */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/**
 * The body goes through a quoted here-document: an argument may hold only 128 kB, and one line of JSON cannot be
 * the closing word. With `needsKey` the command reads the key from the environment.
 */
export function curlCommand(url, body, { needsKey }) {
  const headers = ["Content-Type: application/json", "Prefer: wait=60"].map(quoted);
  if (needsKey) headers.push('"Authorization: Bearer $RF_API_KEY"');
  const words = [`curl -sS ${quoted(url)}`, ...headers.map((header) => `-H ${header}`), "--data-binary @- <<'JSON'"];
  return `${words.join(" \\\n  ")}\n${JSON.stringify(body)}\nJSON\n`;
}
