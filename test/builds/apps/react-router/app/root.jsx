import { Scripts } from 'react-router';

export const loader = ({ request }) => new URL(request.url).searchParams.get('name');

export const action = async ({ request }) => (await request.formData()).get('name');

export default function Root({ loaderData, actionData }) {
  return (
    <html lang="en">
      <body>
        <h1>{`Hello, ${actionData ?? loaderData}`}</h1>
        <Scripts />
      </body>
    </html>
  );
}
