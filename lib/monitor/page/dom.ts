type Content = Node | string;

/** The page is built only from this, so a string is always text and never markup. */
export function html(tag: keyof HTMLElementTagNameMap, classes: string, ...children: Content[]) {
  const element = document.createElement(tag);
  if (classes) element.className = classes;
  element.append(...children.filter((child) => child !== ''));
  return element;
}

export const part = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;

function patch(old: ChildNode, next: Node): void {
  if (old.isEqualNode(next)) return;
  if (old instanceof HTMLElement && next instanceof HTMLElement && old.tagName === next.tagName) {
    old.className = next.className;
    Object.assign(old.dataset, next.dataset);
    show(old, ...next.childNodes);
  } else old.replaceWith(next);
}

/** Changes only what differs, so that selected text stays selected while the rest moves on. */
export function show(parent: HTMLElement, ...children: Content[]): void {
  const olds = [...parent.childNodes];
  for (const [place, child] of children.entries()) {
    const [old, next] = [olds[place], typeof child === 'string' ? new Text(child) : child];
    if (old) patch(old, next);
    else parent.append(next);
  }
  for (const old of olds.slice(children.length)) old.remove();
}
