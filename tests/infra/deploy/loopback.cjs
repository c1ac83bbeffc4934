// Loaded into the CDK command before it starts, so that it can connect to nothing but this machine.
const net = require("node:net");

const connect = net.Socket.prototype.connect;
net.Socket.prototype.connect = function (...given) {
  const [target, name] = Array.isArray(given[0]) ? given[0] : given;
  const host = (typeof target === "object" ? target.host : typeof name === "string" && name) || "localhost";
  if (host !== "localhost" && host !== "127.0.0.1") {
    throw new Error(`the CDK command tried to reach ${host}`);
  }
  return connect.apply(this, given);
};
