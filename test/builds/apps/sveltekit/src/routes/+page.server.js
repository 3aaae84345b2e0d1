export const load = ({ url }) => ({ name: url.searchParams.get('name') });

export const actions = {
  default: async ({ request }) => ({ name: (await request.formData()).get('name') }),
};
