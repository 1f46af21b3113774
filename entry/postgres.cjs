module.exports = require('@rowdex/postgres');
