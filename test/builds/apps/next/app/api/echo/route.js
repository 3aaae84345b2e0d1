export async function POST(request) {
  const headers = [
    ['set-cookie', 'a=1'],
    ['set-cookie', 'b=2'],
  ];
  return Response.json({ got: await request.json() }, { status: 201, headers });
}
