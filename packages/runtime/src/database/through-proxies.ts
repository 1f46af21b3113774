const SELF = Symbol('self');
const adapted = new WeakSet<object>();

/**
 * Lets the methods and getters of an object work when they are called on a proxy of it, such as Vue's `reactive()` makes.
 * They would fail there on `#private` members. It adds a step to each call, so repositories in memory do without it.
 */
export function workThroughProxies(instance: object): void {
  // A function, since proxies that wrap what they return leave those alone.
  Object.defineProperty(instance, SELF, { value: () => instance });
  let prototype = Object.getPrototypeOf(instance);
  for (; Object.getPrototypeOf(prototype) !== null; prototype = Object.getPrototypeOf(prototype)) {
    if (adapted.has(prototype)) continue;
    adapted.add(prototype);
    for (const name of Reflect.ownKeys(prototype)) {
      const { value, get } = Object.getOwnPropertyDescriptor(prototype, name) as PropertyDescriptor;
      if (get !== undefined) Object.defineProperty(prototype, name, { get: onSelf(get) });
      else if (typeof value === 'function' && name !== 'constructor')
        Object.defineProperty(prototype, name, { value: onSelf(value) });
    }
  }
}

function onSelf(method: (...args: unknown[]) => unknown): (...args: unknown[]) => unknown {
  return function (this: { [SELF]?: () => object } | undefined, ...args) {
    return method.apply(this?.[SELF]?.() ?? this, args);
  };
}
