import type { Profiler } from 'node:inspector';

export type CpuProfile = Required<Profiler.Profile>;
export type ProfileNode = Profiler.ProfileNode;

/** Joins the workers' call trees into one, and lays their samples end to end. */
export function mergeProfiles(profiles: CpuProfile[]): CpuProfile {
  const startTime = profiles[0]?.startTime ?? 0;
  const merged: CpuProfile = {
    nodes: [],
    startTime,
    endTime: startTime,
    samples: [],
    timeDeltas: [],
  };
  const byPlace = new Map<string, ProfileNode>();

  function nodeBelow(parent: ProfileNode | undefined, { callFrame }: ProfileNode): ProfileNode {
    const { functionName, url, lineNumber, columnNumber } = callFrame;
    const place = JSON.stringify([parent?.id, functionName, url, lineNumber, columnNumber]);
    const known = byPlace.get(place);
    if (known) return known;
    const node = {
      id: merged.nodes.length + 1,
      callFrame,
      hitCount: 0,
      children: [],
      positionTicks: [],
    };
    merged.nodes.push(node);
    parent?.children?.push(node.id);
    byPlace.set(place, node);
    return node;
  }

  for (const { nodes, samples, timeDeltas } of profiles) {
    const own = new Map(nodes.map((node) => [node.id, node]));
    const newIds = new Map<number, number>();
    const pending = nodes
      .slice(0, 1)
      .map((root) => ({ node: root, parent: undefined as ProfileNode | undefined }));
    for (const { node, parent } of pending) {
      const target = nodeBelow(parent, node);
      newIds.set(node.id, target.id);
      target.hitCount = (target.hitCount ?? 0) + (node.hitCount ?? 0);
      target.positionTicks?.push(...(node.positionTicks ?? []));
      for (const id of node.children ?? [])
        pending.push({ node: own.get(id) as ProfileNode, parent: target });
    }
    samples.forEach((id, at) => {
      // The first interval is the profiler's own start.
      const delta = at === 0 ? 0 : (timeDeltas[at] ?? 0);
      merged.samples.push(newIds.get(id) ?? 1);
      merged.timeDeltas.push(delta);
      merged.endTime += delta;
    });
  }
  return merged;
}
