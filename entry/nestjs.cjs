module.exports = require('@rowdex/nestjs');
