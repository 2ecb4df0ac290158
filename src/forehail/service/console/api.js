// Calls to the service. The key lasts as long as the tab.

// `problem` is the whole answer, which may offer a way out. With no answer, the status is 0.
export class Refusal extends Error {
  constructor(status, detail, problem = {}) {
    super(detail.charAt(0).toUpperCase() + detail.slice(1));
    this.status = status;
    this.problem = problem;
  }
}

export const key = {
  get: () => sessionStorage.getItem("key"),
  set: (value) => sessionStorage.setItem("key", value),
  forget: () => sessionStorage.removeItem("key"),
};

// Calls with the same `idempotencyKey` take effect once.
export async function call(method, path, body, idempotencyKey) {
  const headers = { authorization: `Bearer ${key.get()}`, "content-type": "application/json" };
  if (idempotencyKey) headers["idempotency-key"] = idempotencyKey;
  let answer, document;
  try {
    answer = await fetch(path, { method, headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(15000) });
    document = await answer.json().catch((error) => (answer.ok ? Promise.reject(error) : {}));
  } catch {
    throw new Refusal(0, "The service did not answer. It is safe to try again.");
  }
  if (!answer.ok) throw new Refusal(answer.status, document.detail ?? `The service answered ${answer.status}.`, document);
  return document;
}

export const get = (path, query = {}) => call("GET", `${path}?${new URLSearchParams(query)}`);
export const ridePath = (id) => `v1/rides/${encodeURIComponent(id)}`;
export const vehiclePath = (id) => `v1/vehicles/${encodeURIComponent(id)}`;
export const newIdempotencyKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
