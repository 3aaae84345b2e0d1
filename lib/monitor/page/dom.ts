type Content = Node | string;

function fill<E extends Element>(node: E, attributes: object, children: Content[]): E {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

/** The page is built only from these, so a string is always text and never markup. */
export function html(tag: keyof HTMLElementTagNameMap, classes: string, ...children: Content[]) {
  return fill(document.createElement(tag), classes ? { class: classes } : {}, children);
}

export function svg(
  tag: keyof SVGElementTagNameMap,
  attributes: Record<string, string | number>,
  ...children: Content[]
) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** Leaves alone a part that the reader has selected text in, so that a URL can be copied. */
export function show(id: string, ...children: Content[]): void {
  const part = document.getElementById(id);
  const selection = getSelection();
  if (selection?.type === 'Range' && part?.contains(selection.anchorNode)) return;
  part?.replaceChildren(...children);
}
