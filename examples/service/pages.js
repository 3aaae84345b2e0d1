const escape = (text) => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

const page = (body) => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Notes</title>
<style>
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
  body { max-width: 34rem; margin: 3rem auto; padding: 0 1rem }
  textarea, input { display: block; box-sizing: border-box; width: 100%; margin-bottom: 1rem }
  textarea, input, button { font: inherit; padding: .3rem .6rem }
</style>
<h1>Notes</h1>
${body}
`;

const PASSPHRASE = '<label>Passphrase <input name="passphrase" type="password" required></label>';

export const homePage = (env) =>
  page(`<p>A note opens only with its passphrase, and is deleted after an hour.
<form method="post" action="${escape(env.SCRIPT_NAME)}/notes">
  <label>Text <textarea name="text" rows="4" required></textarea></label>
  ${PASSPHRASE}
  <button>Save</button>
</form>
<p><small>Served by bladefcgi, worker ${env.workerIndex}.
Notes saved: ${env.saved.load()}. Key slots free: ${env.keySlots.value()}.</small>`);

export const savedPage = (path) =>
  page(`<p>Saved at <a href="${escape(path)}">${escape(path)}</a>`);

export const unlockPage = () =>
  page(`<form method="post">${PASSPHRASE}<button>Open</button></form>`);
