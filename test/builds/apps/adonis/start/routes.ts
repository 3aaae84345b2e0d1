import router from '@adonisjs/core/services/router';

router.use([() => import('@adonisjs/core/bodyparser_middleware')]);
router.any(
  '/',
  ({ request }) => `<h1>Hello, ${request.input('name')}</h1>${request.completeUrl()}`,
);
