import { gate, Sandbox } from './sandbox.js';
import { Proxy } from './proxy.js';
import { until } from './wait.js';

let databases = 0;

/** A daemon with a data directory of its own, and its own way to the database. */
export class Node extends Sandbox {
  /** Added to the daemon's wall clock. */
  skewMs = 0;

  configure({ cluster, ...settings } = {}) {
    this.setSettings({ ...this.base, ...settings, cluster: { ...this.base.cluster, ...cluster } });
  }

  start(options = {}) {
    this.write('skew.cjs', `const { now } = Date; Date.now = () => now() + ${this.skewMs};`);
    const env = this.skewMs ? { NODE_OPTIONS: `--require ${this.path('skew.cjs')}` } : {};
    return super.start({ env, ...options });
  }

  /** Resolves once it is a member. */
  async join(options) {
    await this.start(options);
    await until(async () => (await this.call('status')).daemon.phase === 'running');
    return this;
  }

  freeze() {
    this.daemon.kill('SIGSTOP');
  }

  thaw() {
    this.daemon.kill('SIGCONT');
  }

  async statusOf(name) {
    return (await this.call('status')).cluster.nodes.find((node) => node.name === name)?.status;
  }

  /** Waits for the mandate to have this status, and returns it. */
  sees(id, status) {
    return until(async () => {
      const mandate = await this.call('show', { id });
      return mandate.status === status && mandate;
    });
  }
}

/** Real daemons on a database of their own. Commands find their node's name in $NODE, and a common folder in $WORLD. */
export class Cluster {
  nodes = [];
  world = new Sandbox(undefined, null);
  database = `cluster_${process.pid}_${++databases}`;

  static async empty(t, postgres, { schedules = [], settings = {}, lease = '4s', direct = false } = {}) {
    const cluster = Object.assign(new Cluster(), { postgres, schedules, settings, lease, direct });
    t?.teardown(() => cluster.destroy());
    await postgres.query('postgres', `create database ${cluster.database}`);
    return cluster;
  }

  /** `nodes` has each one's own `cluster` settings, by its name. They all start at once. */
  static async started(t, postgres, nodes, options) {
    const cluster = await Cluster.empty(t, postgres, options);
    for (const [name, own] of Object.entries(nodes)) await cluster.add(name, own);
    await Promise.all(cluster.nodes.map((node) => node.join()));
    return cluster;
  }

  /** It is not started. */
  async add(name, { skewMs = 0, ...own } = {}) {
    const { postgres, schedules, settings, lease } = this;
    const node = new Node(undefined, schedules);
    const proxy = this.direct ? undefined : await Proxy.to(postgres.port);
    const cluster = {
      url: postgres.urlOf(this.database, proxy?.port),
      node: name,
      lease: lease ?? undefined,
      ...own,
    };
    Object.assign(node, { name, proxy, skewMs, base: { ...settings, cluster } });
    Object.assign(node.env, { NODE: name, WORLD: this.world.dir });
    node.configure();
    this.nodes.push(node);
    return node;
  }

  sql(text, values) {
    return this.postgres.query(this.database, text, values);
  }

  /** The nodes that a command of `noting` or `blocked` has begun on. */
  effects(name) {
    return this.world.lines(name);
  }

  /** Enqueues through `node`, and resolves to the mandate's id and its node once its first step is `blocked(name)`. */
  async begin(node, name, steps, mandate) {
    const id = await node.enqueue(steps, mandate);
    const [ranOn] = await until(() => this.effects(name).length > 0 && this.effects(name));
    return { id, owner: this.nodes.find((each) => each.name === ranOn) };
  }

  release(name) {
    this.world.write(`${name}.go`);
  }

  async destroy() {
    for (const node of this.nodes) {
      await node.destroy();
      node.proxy?.close();
    }
    await this.world.destroy();
  }
}

export const noting = (name) => `echo $NODE >> $WORLD/${name}`;
export const blocked = (name) => `${noting(name)}; ${gate(`$WORLD/${name}.go`)}`;
