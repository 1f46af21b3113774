const RETRY_WAIT = 1000;
/** The server pings every 15 seconds. */
const LONGEST_SILENCE = 40_000;

const connection = document.getElementById('connection');
const panels = document.querySelectorAll('section');

function show(panel, { rows, failure }) {
  const columns = [...panel.querySelectorAll('th')];
  const body = panel.querySelector('tbody');
  body.replaceChildren();
  for (const row of rows ?? []) {
    const line = body.insertRow();
    for (const { dataset, className } of columns)
      Object.assign(line.insertCell(), { className, textContent: row[dataset.field] });
  }
  panel.className = failure ? 'failed' : '';
  const note = panel.querySelector('p');
  if (failure) note.textContent = `This cannot be kept up to date (${failure}).`;
  else note.textContent = rows.length === 0 ? 'Nothing yet.' : '';
}

/** Each connection begins with every panel, so nothing is missed between two. */
function connect() {
  const source = new EventSource('/dashboard/events');
  let timer = setTimeout(reconnect, LONGEST_SILENCE);

  // An EventSource would retry by itself, but it gives up after an error reply and never notices silence.
  function reconnect() {
    source.close();
    clearTimeout(timer);
    timer = setTimeout(connect, RETRY_WAIT);
    Object.assign(connection, { className: 'failed', textContent: 'Out of date. Reconnecting…' });
    for (const panel of panels) panel.classList.add('stale');
  }

  source.addEventListener('error', reconnect);
  source.addEventListener('ping', () => {
    clearTimeout(timer);
    timer = setTimeout(reconnect, LONGEST_SILENCE);
    Object.assign(connection, { className: '', textContent: 'Live' });
  });
  for (const panel of panels) source.addEventListener(panel.id, ({ data }) => show(panel, JSON.parse(data)));
}

connect();
