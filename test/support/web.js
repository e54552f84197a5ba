import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { jsonLines, Sandbox } from './sandbox.js';
import { until } from './wait.js';

/** A daemon that serves HTTP on a free port of loopback, with a token for each role. */
export class WebSandbox extends Sandbox {
  tokens = {};

  static async started(t, schedules, settings) {
    const box = new WebSandbox(t, schedules);
    box.setSettings({ http: { listen: '127.0.0.1:0' }, ...settings });
    await box.start();
    for (const role of ['viewer', 'operator', 'admin']) {
      box.tokens[role] = (await box.call('token_create', { name: role, role })).token;
    }
    return box;
  }

  async start(options) {
    await super.start(options);
    const logged = () => jsonLines(this.daemon.out.slice(0, this.daemon.out.lastIndexOf('\n') + 1));
    ({ url: this.url } = await until(() => logged().find(({ url }) => url)));
  }

  /** Resolves at the headers. Not fetch, which will not send a Host or an Origin of our choosing. */
  open(method, path, { as, body, headers } = {}) {
    const authorization = as && { authorization: `Bearer ${this.tokens[as] ?? as}` };
    return new Promise((resolve, reject) => {
      const outgoing = request(
        this.url + path,
        { method, agent: false, headers: { ...authorization, ...headers } },
        resolve,
      );
      outgoing.on('error', reject).end(typeof body === 'object' ? JSON.stringify(body) : body);
    });
  }

  async fetch(...args) {
    const response = await this.open(...args);
    const body = await text(response);
    const isJson = response.headers['content-type']?.includes('json');
    return { status: response.statusCode, headers: response.headers, body: isJson ? JSON.parse(body) : body };
  }

  api(as, method, body = {}) {
    return this.fetch('POST', `/api/${method}`, { as, body });
  }
}
