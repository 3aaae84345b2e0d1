import { defer, findProgram } from '../support/pool.mjs';

export const DESKTOP = { width: 1280, height: 800 };
export const PHONE = { width: 390, height: 660 };

/** Opens `url` in Chromium. `problems` collects what the page throws or logs. */
export async function openPage(t, url, viewport = DESKTOP) {
  const { chromium } = await import('playwright-core');
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--disable-gpu', '--disable-quic'],
  });
  defer(t, () => browser.close());
  const page = await browser.newPage({ viewport, timezoneId: 'UTC' });
  page.setDefaultTimeout(15_000);
  const [problems, fetched] = [[], new Set()];
  page.on('pageerror', (error) => problems.push(error));
  page.on('console', (message) => problems.push(message.text()));
  page.on('request', (request) => fetched.add(request.url().split('?')[0]));
  await page.goto(url);
  // A table comes after the figure of the same name.
  const card = (heading) =>
    page.locator('section', { has: page.locator(`h2:text("${heading}")`) }).last();
  return { page, card, problems, fetched };
}

export async function isOnScreen(locator) {
  const { y, height } = await locator.boundingBox();
  return y >= 0 && y + height <= locator.page().viewportSize().height;
}

/** Nothing reaches past its card, and the page does not scroll sideways. */
export const fitsWidth = (page) =>
  page.evaluate(`document.documentElement.scrollWidth === innerWidth &&
    [...document.querySelectorAll('td, canvas, .reading')].every((each) =>
      each.getBoundingClientRect().right <= each.closest('.card').getBoundingClientRect().right)`);
